/* Checks and repairs a forged image, salvaging it first if it needs that. A repair that reports
 * success must leave a filesystem that checks clean and can be read. */
#include <errno.h>

#include "base/list.h"
#include "fs/check/check.h"
#include "fs/salvage/salvage.h"
#include "kv/salvage.h"
#include "tests/fuzz/forgery.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/require.h"

struct key_list {
    struct kv_visitor visitor;
    LIST_OF(uint64_t) digests;
};

static int stop_at_repeat(struct kv_visitor *visitor, struct slice key, struct slice value)
{
    struct key_list *list = (struct key_list *)visitor;
    const uint64_t digest = hash_key(key, 0);
    (void)value;
    for (size_t i = 0; i < list->digests.count; i++)
        if (list->digests.items[i] == digest)
            return 1;
    REQUIRE(LIST_ADD(list->digests, digest));
    return 0;
}

/* A forged journal can index two records of one key. No crash and no damage can, so fsck does not
 * look for it; it only has to survive it. */
static bool repeats_a_key(struct kv *kv)
{
    struct key_list list = {.visitor = {stop_at_repeat}};
    const int result = kv_scan(kv, &list.visitor);
    free(list.digests.items);
    return result > 0;
}

static void refuse_problem(struct fs_observer *observer, const char *text)
{
    (void)observer;
    REQUIRE_THAT(false, "left after a repair: %s", text);
}

static void require_repaired(struct test_store *store)
{
    struct fs_check_result found;
    struct fs *fs;
    test_store_reopen(store);
    REQUIRE_OK(
        fs_check(store->kv, false, &(struct fs_observer){.problem = refuse_problem}, &found, NULL));
    REQUIRE_OK(fs_open(store->kv, &(struct fs_options){0}, &fs, NULL));
    REQUIRE(exercise_files(fs, false) == 0);
    REQUIRE_OK(fs_close(fs));
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    struct test_store *store = forge_store((struct slice){bytes, size});
    const int opened = test_store_try_open(store);
    if (opened == -EUCLEAN || (opened == 0 && size % 4 == 0)) {
        struct kv_salvage_summary summary;
        test_store_kill(store);
        if (fs_salvage(&store->device->base, NULL, &summary, NULL) == 0)
            test_store_open(store);
    }
    if (!store->kv)
        return 0;

    struct fs_check_result found;
    const bool repeats = repeats_a_key(store->kv);
    if (fs_check(store->kv, true, NULL, &found, NULL) == 0 && found.unrepaired == 0 && !repeats)
        require_repaired(store);
    test_store_kill(store);
    return 0;
}
