/* emberfs kv: libemberkv for the shell. */
#include <errno.h>
#include <unistd.h>

#include "base/text.h"
#include "lib/emberkv.h"
#include "tools/commands/commands.h"

struct request {
    const char *path;
    const char *key;
    const char *value; /* NULL: standard input holds it */
    char **more_keys;
    struct emberkv *store;
};

/* A value, with room for one byte more than the store allows. */
struct value_buffer {
    uint8_t *bytes;
    size_t size;
    size_t limit;
};

static int fail_with(const struct request *request, int result)
{
    if (result == -ENOSPC)
        return cli_fail("%s: the store is full", request->path);
    if (result == -E2BIG)
        return cli_fail("%s: too many keys for one atomic change", request->path);
    return cli_fail("%s: %s", request->path, strerror(-result));
}

static int get(const struct request *request, struct value_buffer *value)
{
    const int result = emberkv_get(request->store, request->key, strlen(request->key), value->bytes,
                                   value->limit, &value->size);
    if (result == -ENOENT)
        return cli_fail("%s: there is no key '%s'", request->path, request->key);
    if (result != 0)
        return fail_with(request, result);
    if (isatty(STDOUT_FILENO)) {
        text_print(stdout, (struct slice){value->bytes, value->size});
        putchar('\n');
    } else {
        fwrite(value->bytes, 1, value->size, stdout);
    }
    return EXIT_SUCCESS;
}

static int put(const struct request *request, struct value_buffer *value)
{
    struct slice given = {value->bytes, 0};
    if (request->value)
        given = slice_of_text(request->value);
    else
        given.size = fread(value->bytes, 1, value->limit + 1, stdin);
    if (ferror(stdin))
        return cli_fail("cannot read standard input: %s", strerror(errno));
    if (given.size > value->limit)
        return cli_fail("%s: the value is larger than this store's limit of %zu bytes",
                        request->path, value->limit);
    const int result =
        emberkv_put(request->store, request->key, strlen(request->key), given.bytes, given.size);
    return result == 0 ? EXIT_SUCCESS : fail_with(request, result);
}

static int with_value_buffer(const struct request *request,
                             int (*action)(const struct request *, struct value_buffer *))
{
    uint64_t limit = 0;
    emberkv_get_stat(request->store, EMBERKV_STAT_MAX_VALUE_SIZE, &limit);
    struct value_buffer value = {.bytes = malloc((size_t)(limit + 1)), .limit = (size_t)limit};
    const int status = value.bytes ? action(request, &value) : fail_with(request, -ENOMEM);
    free(value.bytes);
    return status;
}

static int run_get(const struct request *request)
{
    return with_value_buffer(request, get);
}

static int run_put(const struct request *request)
{
    return with_value_buffer(request, put);
}

static int run_del(const struct request *request)
{
    struct emberkv_batch *batch;
    int result = emberkv_batch_create(request->store, &batch);
    if (result != 0)
        return fail_with(request, result);
    emberkv_batch_delete(batch, request->key, strlen(request->key));
    for (char **key = request->more_keys; *key; key++)
        emberkv_batch_delete(batch, *key, strlen(*key));
    result = emberkv_batch_commit(batch);
    emberkv_batch_destroy(batch);
    return result == 0 ? EXIT_SUCCESS : fail_with(request, result);
}

/* Backslashes are escaped too, so that `printf %b` gives back exactly the bytes. */
static void print_field(FILE *out, struct slice field)
{
    const uint8_t *backslash;
    while (field.size > 0 && (backslash = memchr(field.bytes, '\\', field.size))) {
        const size_t before = (size_t)(backslash - field.bytes);
        text_print(out, (struct slice){field.bytes, before});
        fputs("\\\\", out);
        field = (struct slice){backslash + 1, field.size - before - 1};
    }
    text_print(out, field);
}

static int print_pair(void *context, const void *key, size_t key_size, const void *value,
                      size_t value_size)
{
    FILE *out = context;
    print_field(out, (struct slice){key, key_size});
    fputc('\t', out);
    print_field(out, (struct slice){value, value_size});
    fputc('\n', out);
    return ferror(out); /* which cli_main() reports */
}

static int run_scan(const struct request *request)
{
    const int result = emberkv_scan(request->store, print_pair, stdout);
    if (result == -EIO)
        return cli_fail("%s: some pairs are damaged; all others were listed", request->path);
    return result >= 0 ? EXIT_SUCCESS : fail_with(request, result);
}

enum operands {
    NO_KEY,
    ONE_KEY,
    KEY_AND_VALUE,
    MANY_KEYS,
};

struct action {
    const char *name;
    enum operands operands;
    unsigned open_flags;
    int (*run)(const struct request *request);
};

static const struct action *find_action(const struct cli_args *args, const char *name)
{
    static const struct action actions[] = {
        {"get", ONE_KEY, EMBERKV_READ_ONLY, run_get},
        {"put", KEY_AND_VALUE, 0, run_put},
        {"del", MANY_KEYS, 0, run_del},
        {"scan", NO_KEY, EMBERKV_READ_ONLY, run_scan},
    };
    for (size_t i = 0; i < ARRAY_SIZE(actions); i++)
        if (strcmp(name, actions[i].name) == 0)
            return &actions[i];
    cli_usage_error(args, "unknown action '%s'; it is create, get, put, del or scan", name);
}

static const char *checked_key(const struct cli_args *args, const char *key)
{
    if (key[0] == '\0' || strlen(key) > EMBERKV_MAX_KEY_SIZE)
        cli_usage_error(args, "a KEY is 1 to %d bytes long", EMBERKV_MAX_KEY_SIZE);
    return key;
}

static struct request read_request(struct cli_args *args, enum operands operands)
{
    struct request request = {.path = cli_operand(args, "IMAGE")};
    if (operands != NO_KEY)
        request.key = checked_key(args, cli_operand(args, "KEY"));
    if (operands == KEY_AND_VALUE)
        request.value = cli_optional_operand(args);
    if (operands == MANY_KEYS) {
        request.more_keys = cli_remaining_operands(args);
        for (char **key = request.more_keys; *key; key++)
            checked_key(args, *key);
    }
    cli_end_operands(args);
    return request;
}

static int create(struct cli_args *args, const char *size_text)
{
    const uint64_t size = size_text ? cli_size(args, "--size", size_text) : 0;
    const char *path = read_request(args, NO_KEY).path;
    if (size_text && size == 0)
        cli_usage_error(args, "--size must not be 0");
    char message[EMBERKV_MESSAGE_SIZE];
    const int result = emberkv_create(path, size, message);
    if (result == -ENOENT && !size_text)
        return cli_fail("%s: %s; a new image needs --size", path, message);
    return result == 0 ? EXIT_SUCCESS : cli_fail("%s: %s", path, message);
}

static int run_kv(struct cli_args *args)
{
    const char *size_text = NULL;
    while (cli_next_option(args) != CLI_NO_MORE_OPTIONS)
        size_text = optarg;
    const char *name = cli_operand(args, "create, get, put, del or scan");
    if (strcmp(name, "create") == 0)
        return create(args, size_text);
    const struct action *action = find_action(args, name);
    if (size_text)
        cli_usage_error(args, "--size is only for create");
    struct request request = read_request(args, action->operands);

    char message[EMBERKV_MESSAGE_SIZE];
    if (emberkv_open(request.path, action->open_flags, 0, &request.store, message) != 0)
        return cli_fail("%s: %s", request.path, message);
    const int status = action->run(&request);
    const int closed = emberkv_close(request.store);
    return closed != 0 && status == EXIT_SUCCESS ? fail_with(&request, closed) : status;
}

const struct command kv_command = {
    .name = "kv",
    .summary = "use an image as a key-value store",
    .usage = "create [--size SIZE] IMAGE\n"
             "get IMAGE KEY\n"
             "put IMAGE KEY [VALUE]\n"
             "del IMAGE KEY...\n"
             "scan IMAGE",
    .description = "create never overwrites anything. get writes the exact bytes of a value, but\n"
                   "escapes them on a terminal. put reads standard input if VALUE is left out.\n"
                   "del removes all its keys or none. scan lists each key and value, in no order,\n"
                   "with a tab between, and with escapes that printf %b undoes.\n"
                   "\n"
                   "Changes are durable when the command ends. A filesystem's image can only be\n"
                   "read. Put -- before a KEY or VALUE that starts with a dash.",
    .options =
        (const struct cli_option[]){
            {CLI_LONG_ONLY, "size", "SIZE", "of a new store; by default, that of the file"},
            {0},
        },
    .examples = "emberfs kv create --size 64M store.img\n"
                "emberfs kv put store.img colour red\n"
                "emberfs kv put store.img hosts </etc/hosts\n"
                "emberfs kv get store.img colour\n"
                "emberfs kv scan store.img | sort",
    .run = run_kv,
};
