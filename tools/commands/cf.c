/* emberfs cf: stored cuckoo filters for the shell. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "lib/cf.h"
#include "tools/cli/lines.h"
#include "tools/commands/commands.h"

enum {
    OPTION_BUCKET_SIZE = CLI_LONG_ONLY,
    OPTION_MAX_KICKS,
    OPTION_EXPANSION,
    /* A change is reported only once it is durable, so answers wait for a sync that they share. */
    MAX_WAITING_ANSWERS = 1 << 16,
    NO_ANSWER = -1, /* for an empty line */
};

struct session;

struct action {
    const char *name;
    bool writes;
    bool needs_filter; /* otherwise, a missing one counts as empty */
    int (*run)(struct session *session);
    /* For an action that takes items. */
    int (*answer)(struct cf *filter, struct slice item, uint64_t *answer);
};

struct session {
    const struct action *action;
    const char *path;
    const char *name;
    struct cf_config config;
    char **items; /* NULL: standard input has them */
    struct emberkv *store;
    struct cf *filter;
    size_t waiting;
    int32_t answers[MAX_WAITING_ANSWERS];
    struct lines input;
};

static int fail_full(const struct session *session)
{
    struct cf_info info;
    cf_get_info(session->filter, &info);
    if (info.config.expansion == 0)
        return cli_fail("%s: filter '%s' is full, and was reserved with --expansion 0",
                        session->path, session->name);
    return cli_fail("%s: filter '%s' is full at its limit of %d sub-filters; reserve one with a "
                    "larger CAPACITY, --expansion or --bucket-size",
                    session->path, session->name, CF_MAX_SUB_FILTERS);
}

static int fail_with(const struct session *session, int result)
{
    switch (result) {
    case -EOVERFLOW:
        return fail_full(session);
    case -EEXIST:
        return cli_fail("%s: filter '%s' exists already", session->path, session->name);
    case -EBADMSG:
        return cli_fail("%s: filter '%s' is damaged", session->path, session->name);
    case -EPROTO:
        return cli_fail("%s: a newer version made filter '%s'", session->path, session->name);
    case -ENOSPC:
        return cli_fail("%s: the store is full", session->path);
    default:
        return cli_fail("%s: %s", session->path, strerror(-result));
    }
}

static int answer_add(struct cf *filter, struct slice item, uint64_t *answer)
{
    *answer = 1;
    return cf_add(filter, item);
}

static int answer_exists(struct cf *filter, struct slice item, uint64_t *answer)
{
    bool exists = false;
    const int result = cf_exists(filter, item, &exists);
    *answer = exists;
    return result;
}

static int answer_del(struct cf *filter, struct slice item, uint64_t *answer)
{
    bool deleted = false;
    const int result = cf_delete(filter, item, &deleted);
    *answer = deleted;
    return result;
}

/* This and the functions below return an exit status. */
static int print_answers(struct session *session)
{
    const size_t count = session->waiting;
    session->waiting = 0;
    const int result = count > 0 && session->action->writes ? emberkv_sync(session->store) : 0;
    if (result != 0)
        return fail_with(session, result);
    for (size_t i = 0; i < count; i++) {
        if (session->answers[i] != NO_ANSWER)
            printf("%" PRId32, session->answers[i]);
        putchar('\n');
    }
    if (fflush(stdout) == 0 && !ferror(stdout))
        return EXIT_SUCCESS;
    clearerr(stdout); /* or cli_main() would report it again, without the cause */
    return cli_fail("cannot write the output: %s", strerror(errno));
}

static int queue_answer(struct session *session, int32_t answer)
{
    session->answers[session->waiting++] = answer;
    return session->waiting == MAX_WAITING_ANSWERS ? print_answers(session) : EXIT_SUCCESS;
}

static int answer_item(struct session *session, struct slice item)
{
    uint64_t answer = 0;
    const int result = session->action->answer(session->filter, item, &answer);
    if (result == 0)
        return queue_answer(session, (int32_t)answer);
    return print_answers(session) != EXIT_SUCCESS ? EXIT_FAILURE : fail_with(session, result);
}

static int answer_input(struct session *session)
{
    int status = EXIT_SUCCESS;
    while (status == EXIT_SUCCESS) {
        struct error error;
        struct slice line;
        int result = lines_take(&session->input, &line, &error);
        if (result == 0) {
            status = line.size > 0 ? answer_item(session, line) : queue_answer(session, NO_ANSWER);
            continue;
        }
        status = print_answers(session);
        if (status != EXIT_SUCCESS || (result == -EAGAIN && session->input.ended))
            break;
        if (result == -EAGAIN)
            result = lines_read(&session->input, &error);
        if (result != 0)
            status = cli_fail("standard input: %s", error.text);
    }
    return status;
}

static int run_items(struct session *session)
{
    if (!session->items)
        return answer_input(session);
    for (char **item = session->items; *item; item++) {
        if (answer_item(session, slice_of_text(*item)) != EXIT_SUCCESS)
            return EXIT_FAILURE;
    }
    return print_answers(session);
}

static int run_reserve(struct session *session)
{
    int result = cf_reserve(session->store, slice_of_text(session->name), &session->config);
    if (result == 0)
        result = emberkv_sync(session->store);
    if (result != 0)
        return fail_with(session, result);
    puts("OK");
    return EXIT_SUCCESS;
}

static int run_info(struct session *session)
{
    struct cf_info info;
    cf_get_info(session->filter, &info);
    printf("capacity %" PRIu32 "\n", info.config.capacity);
    printf("slots %" PRIu64 "\n", info.buckets * info.config.bucket_size);
    printf("buckets %" PRIu64 "\n", info.buckets);
    printf("sub_filters %" PRIu32 "\n", info.sub_filters);
    printf("items %" PRIu64 "\n", info.items);
    printf("deleted %" PRIu64 "\n", info.deleted);
    printf("bucket_size %" PRIu32 "\n", info.config.bucket_size);
    printf("max_kicks %" PRIu32 "\n", info.config.max_kicks);
    printf("expansion %" PRIu32 "\n", info.config.expansion);
    return EXIT_SUCCESS;
}

static int run_on_filter(struct session *session)
{
    const int result = cf_open(session->store, slice_of_text(session->name), &session->filter);
    if (result != 0)
        return fail_with(session, result);
    const int status = session->action->needs_filter && !cf_is_stored(session->filter)
                           ? cli_fail("%s: there is no filter '%s'", session->path, session->name)
                           : session->action->run(session);
    cf_close(session->filter);
    return status;
}

static int run_on_store(struct session *session)
{
    char message[EMBERKV_MESSAGE_SIZE];
    const unsigned flags = session->action->writes ? 0 : EMBERKV_READ_ONLY;
    const int result = emberkv_open(session->path, flags, 0, &session->store, message);
    if (result != 0)
        return cli_fail("%s: %s%s", session->path, message,
                        result == -ENOENT ? "; 'emberfs kv create' makes an image" : "");
    const int status = run_on_filter(session);
    const int closed = emberkv_close(session->store);
    if (closed != 0 && status == EXIT_SUCCESS)
        return cli_fail("%s: %s", session->path, strerror(-closed));
    return status;
}

static const struct action *read_action(struct cli_args *args)
{
    static const struct action actions[] = {
        {"reserve", .writes = true, .run = run_reserve},
        {"add", .writes = true, .run = run_items, .answer = answer_add},
        {"exists", .run = run_items, .answer = answer_exists},
        {"count", .run = run_items, .answer = cf_count},
        {"del", .writes = true, .needs_filter = true, .run = run_items, .answer = answer_del},
        {"info", .needs_filter = true, .run = run_info},
    };
    static const char names[] = "reserve, add, exists, count, del or info";
    const char *name = cli_operand(args, names);
    for (size_t i = 0; i < ARRAY_SIZE(actions); i++) {
        if (strcmp(name, actions[i].name) == 0)
            return &actions[i];
    }
    cli_usage_error(args, "unknown action '%s'; it is %s", name, names);
}

/* Returns whether there were any. */
static bool read_options(struct cli_args *args, struct cf_config *config)
{
    bool any = false;
    for (int key; (key = cli_next_option(args)) != CLI_NO_MORE_OPTIONS; any = true) {
        if (key == OPTION_BUCKET_SIZE)
            config->bucket_size =
                (uint32_t)cli_count(args, "--bucket-size", optarg, 1, CF_MAX_BUCKET_SIZE);
        else if (key == OPTION_MAX_KICKS)
            config->max_kicks = (uint32_t)cli_count(args, "--max-kicks", optarg, 1, CF_MAX_KICKS);
        else
            config->expansion =
                (uint32_t)cli_count(args, "--expansion", optarg, 0, CF_MAX_EXPANSION);
    }
    return any;
}

static void read_arguments(struct cli_args *args, struct session *session)
{
    session->config = CF_DEFAULT_CONFIG;
    const bool has_options = read_options(args, &session->config);
    session->action = read_action(args);
    session->path = cli_operand(args, "IMAGE");
    session->name = cli_operand(args, "NAME");
    if (session->name[0] == '\0' || strlen(session->name) > CF_MAX_NAME_SIZE)
        cli_usage_error(args, "a NAME is 1 to %d bytes long", CF_MAX_NAME_SIZE);

    if (session->action->run == run_reserve) {
        const char *capacity = cli_optional_operand(args);
        if (capacity)
            session->config.capacity =
                (uint32_t)cli_count(args, "CAPACITY", capacity, 1, CF_MAX_CAPACITY);
    } else if (has_options) {
        cli_usage_error(args, "options are only for reserve");
    } else if (session->action->answer) {
        char **items = cli_remaining_operands(args);
        if (items[0] && (items[1] || strcmp(items[0], "-") != 0))
            session->items = items;
    }
    cli_end_operands(args);
}

static int run_cf(struct cli_args *args)
{
    struct session *session = calloc(1, sizeof *session);
    if (!session)
        return cli_fail("%s", strerror(ENOMEM));
    session->input.fd = STDIN_FILENO;
    read_arguments(args, session);
    const int status = run_on_store(session);
    free(session);
    return status;
}

const struct command cf_command = {
    .name = "cf",
    .summary = "keep cuckoo filters in a key-value store",
    .usage = "reserve [OPTION...] IMAGE NAME [CAPACITY]\n"
             "add|exists|count|del IMAGE NAME [ITEM...]\n"
             "info IMAGE NAME",
    .description =
        "A filter says that an item is probably there (1), or surely not (0). It holds\n"
        "CAPACITY items (1024) or a little less, and then grows by a sub-filter, up to\n"
        "32. add creates a missing filter. Delete only what you added: del may take a\n"
        "look-alike in its place.\n"
        "\n"
        "Each item gets a line of output, and a change is durable once that is printed.\n"
        "With no ITEM, or just -, each line of standard input is one; an empty line\n"
        "gets an empty answer. Put -- before an ITEM that starts with a dash.",
    .options =
        (const struct cli_option[]){
            {OPTION_BUCKET_SIZE, "bucket-size", "N", "slots in a bucket (2)"},
            {OPTION_MAX_KICKS, "max-kicks", "N", "moves to try before growing (20)"},
            {OPTION_EXPANSION, "expansion", "N",
             "size of a sub-filter over the last (1), rounded up\n"
             "to a power of two; with 0 the filter never grows"},
            {0},
        },
    .examples = "emberfs kv create --size 64M store.img\n"
                "emberfs cf reserve store.img seen 100000\n"
                "ls /usr/bin | emberfs cf add store.img seen >/dev/null\n"
                "emberfs cf exists store.img seen bash no-such-program",
    .run = run_cf,
};
