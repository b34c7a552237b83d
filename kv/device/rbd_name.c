#include "kv/device/rbd_name.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/bytes.h"
#include "base/size.h"

#define PREFIX "rbd:"
#define BASE64_DIGITS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"

enum {
    MAX_TIMEOUT_SECONDS = 24 * 60 * 60,
    LEAST_KEY_DIGITS = 38,
};

static bool skip(const char **text, const char *expected)
{
    const bool found = strncmp(*text, expected, strlen(expected)) == 0;
    *text += found ? strlen(expected) : 0;
    return found;
}

/* Takes what comes before any of @ends. False if that is empty or too long. */
static bool take(const char **text, const char *ends, char part[static RBD_NAME_PART_SIZE])
{
    const size_t size = strcspn(*text, ends);
    snprintf(part, RBD_NAME_PART_SIZE, "%.*s", (int)size, *text);
    *text += size;
    return size > 0 && size < RBD_NAME_PART_SIZE;
}

bool rbd_name_is(const char *text)
{
    char first[PATH_MAX];
    snprintf(first, sizeof first, "%.*s", (int)strcspn(text, "/"), text);
    return skip(&text, PREFIX) && lstat(first, &(struct stat){0}) != 0;
}

static bool take_place(const char **text, struct rbd_name *name)
{
    if (!take(text, "/@:", name->pool) || !skip(text, "/") || !take(text, "/@:", name->image))
        return false;
    if (skip(text, "/")) {
        memcpy(name->space, name->image, sizeof name->space);
        if (!take(text, "/@:", name->image))
            return false;
    }
    return !skip(text, "@") || take(text, "/@:", name->snapshot);
}

static bool take_timeout(const char **text, struct rbd_name *name)
{
    char value[RBD_NAME_PART_SIZE];
    uint64_t seconds;
    if (!take(text, ":", value) || count_parse(value, &seconds) != 0)
        return false;
    name->timeout_seconds = (uint32_t)seconds;
    return seconds >= 1 && seconds <= MAX_TIMEOUT_SECONDS;
}

static bool take_option(const char **text, struct rbd_name *name)
{
    if (skip(text, "id="))
        return take(text, ":", name->id);
    if (skip(text, "conf="))
        return take(text, ":", name->conf);
    if (skip(text, "keyring="))
        return take(text, ":", name->keyring);
    if (skip(text, "timeout="))
        return take_timeout(text, name);
    name->takeover = true;
    return skip(text, "takeover") && (**text == ':' || **text == '\0');
}

int rbd_name_parse(const char *text, struct rbd_name *name, struct error *error)
{
    *name = (struct rbd_name){.timeout_seconds = RBD_DEFAULT_TIMEOUT_SECONDS};
    if (!skip(&text, PREFIX) || !take_place(&text, name) || (*text != ':' && *text != '\0'))
        return error_set(error, -EINVAL,
                         "an image in Ceph is named rbd:POOL[/NAMESPACE]/IMAGE[@SNAPSHOT]; "
                         "for a file, put ./ in front");
    while (skip(&text, ":")) {
        if (!take_option(&text, name))
            return error_set(error, -EINVAL,
                             "bad option in the name: it takes :id=USER, :conf=FILE, "
                             ":keyring=FILE, :timeout=SECONDS and :takeover");
    }
    return 0;
}

static bool parse_to_one_place(const char *a, struct rbd_name *x, const char *b, struct rbd_name *y)
{
    return rbd_name_parse(a, x, NULL) == 0 && rbd_name_parse(b, y, NULL) == 0 &&
           strcmp(x->pool, y->pool) == 0 && strcmp(x->space, y->space) == 0 &&
           strcmp(x->image, y->image) == 0 && strcmp(x->snapshot, y->snapshot) == 0;
}

bool rbd_names_agree(const char *a, const char *b)
{
    struct rbd_name x;
    struct rbd_name y;
    return parse_to_one_place(a, &x, b, &y) && strcmp(x.conf, y.conf) == 0;
}

bool rbd_name_may_fence(const char *taker, const char *held)
{
    struct rbd_name x;
    struct rbd_name y;
    return parse_to_one_place(taker, &x, held, &y) && x.takeover;
}

/* A key is in base64, and starts with a small number for its cipher. */
void rbd_hide_keys(char *message)
{
    for (char *value = message; (value = strstr(value, "=A"));) {
        const size_t digits = strspn(++value, BASE64_DIGITS);
        if (digits >= LEAST_KEY_DIGITS && value[digits] == '=')
            memset(value, '*', digits);
    }
}
