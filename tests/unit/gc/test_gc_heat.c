#include "base/hash.h"
#include "gc/heat.h"
#include "tests/support/require.h"
#include "tests/support/suite.h"

enum {
    KEYS = 80000,
    KEYS_PER_EPOCH = KEYS / HEAT_EPOCHS,
};

static uint64_t digest_of(uint64_t key)
{
    return hash_mix(hash_mix(key + 1));
}

/* Writes every key once, over eight epochs. */
static void note_every_key(struct heat *heat)
{
    for (uint64_t key = 0; key < KEYS; key++) {
        if (key % KEYS_PER_EPOCH == 0)
            heat_next_epoch(heat);
        heat_note(heat, digest_of(key));
    }
}

static void require_every_key(const struct heat *heat)
{
    for (uint64_t key = 0; key < KEYS; key++)
        REQUIRE(heat_history(heat, digest_of(key)) & (0x80 >> key / KEYS_PER_EPOCH));
}

START_TEST(a_write_ages_for_eight_epochs)
{
    struct heat heat = {0};
    heat_fit(&heat, 0);
    ck_assert_uint_eq(heat_note(&heat, digest_of(1)), 0);
    ck_assert_uint_eq(heat_note(&heat, digest_of(1)), 1);
    for (unsigned age = 1; age < 1000; age++) {
        heat_next_epoch(&heat);
        ck_assert_uint_eq(heat_history(&heat, digest_of(1)), age < HEAT_EPOCHS ? 1U << age : 0);
    }
    heat_note(&heat, digest_of(1));
    heat_next_epoch(&heat);
    heat_next_epoch(&heat);
    heat_note(&heat, digest_of(1));
    ck_assert_uint_eq(heat_history(&heat, digest_of(1)), 5);
    heat_free(&heat);
}
END_TEST

START_TEST(misses_no_write_and_invents_few)
{
    struct heat heat = {0};
    heat_fit(&heat, KEYS);
    note_every_key(&heat);
    require_every_key(&heat);
    int invented = 0;
    for (uint64_t key = 0; key < KEYS; key++)
        invented += __builtin_popcount(heat_history(&heat, digest_of(KEYS + key)));
    ck_assert_double_lt((double)invented / KEYS / HEAT_EPOCHS, 0.01);
    heat_free(&heat);
}
END_TEST

START_TEST(growing_keeps_history_and_then_frees_the_old_table)
{
    const uint64_t more_keys = 2 * (uint64_t)KEYS;
    struct heat heat = {0};
    heat_fit(&heat, KEYS);
    note_every_key(&heat);
    const size_t before = heat_bytes(&heat);
    heat_fit(&heat, more_keys);
    ck_assert_uint_eq(heat_bytes(&heat), 3 * before);
    require_every_key(&heat);
    note_every_key(&heat);
    ck_assert_uint_eq(heat_bytes(&heat), 2 * before);
    require_every_key(&heat);
    heat_free(&heat);
}
END_TEST

START_TEST(takes_one_to_two_bytes_a_key_and_gives_them_back)
{
    struct heat heat = {0};
    for (uint64_t keys = 10000; keys < 100000000; keys += keys / 10) {
        heat_fit(&heat, keys);
        for (unsigned epoch = 0; epoch < HEAT_EPOCHS; epoch++)
            heat_next_epoch(&heat);
        ck_assert_uint_ge(heat_bytes(&heat), keys);
        ck_assert_uint_le(heat_bytes(&heat), 2 * keys);
    }
    heat_fit(&heat, 0);
    for (unsigned epoch = 0; epoch < HEAT_EPOCHS; epoch++)
        heat_next_epoch(&heat);
    ck_assert_uint_le(heat_bytes(&heat), 4 * KIB);
    heat_free(&heat);
}
END_TEST

START_TEST(only_distinct_keys_fill_an_epoch)
{
    struct heat heat = {0};
    heat_fit(&heat, KEYS);
    for (uint64_t i = 0; i < KEYS; i++)
        heat_note(&heat, digest_of(i % KEYS_PER_EPOCH));
    ck_assert(!heat_epoch_is_full(&heat));
    for (uint64_t key = 0; key < KEYS / 4; key++)
        heat_note(&heat, digest_of(key));
    ck_assert(heat_epoch_is_full(&heat));
    heat_next_epoch(&heat);
    ck_assert(!heat_epoch_is_full(&heat));
    heat_free(&heat);
}
END_TEST

START_TEST(without_a_table_nothing_is_remembered)
{
    struct heat heat = {0};
    ck_assert_uint_eq(heat_note(&heat, digest_of(1)), 0);
    ck_assert_uint_eq(heat_history(&heat, digest_of(1)), 0);
    ck_assert(!heat_epoch_is_full(&heat));
    heat_free(&heat);
}
END_TEST

Suite *test_suite(void)
{
    return SUITE_OF("gc heat", a_write_ages_for_eight_epochs, misses_no_write_and_invents_few,
                    growing_keeps_history_and_then_frees_the_old_table,
                    takes_one_to_two_bytes_a_key_and_gives_them_back,
                    only_distinct_keys_fill_an_epoch, without_a_table_nothing_is_remembered);
}
