/* Checks and repairs a forged image, salvaging it first if it needs that. A repair that reports
 * success must leave a filesystem that checks clean and can be read. */
#include <errno.h>

#include "fs/check.h"
#include "kv/salvage.h"
#include "tests/fuzz/forgery.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/require.h"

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
        if (kv_salvage(&store->device->base, NULL, &summary, NULL) == 0)
            test_store_open(store);
    }
    if (!store->kv)
        return 0;

    struct fs_check_result found;
    if (fs_check(store->kv, true, NULL, &found, NULL) == 0 && found.unrepaired == 0)
        require_repaired(store);
    test_store_kill(store);
    return 0;
}
