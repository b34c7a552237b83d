#!/bin/bash
# The index benchmark at a small scale: its counts must agree with theory. No time is checked.
# shellcheck source=tests/mount/lib.sh
. "$(dirname "$0")/../../mount/lib.sh"

run_part() {
    "$BUILD_DIR/tests/bench/index/bench" 0.03 "$1" >tables
}

# cell ROW COLUMN: the number there, in the last row that starts with ROW.
cell() {
    awk -F ' *[|] *' -v row="$1" -v column="$2" \
        '$2 == row { value = $(column + 1) + 0 } END { print value }' tables
}

test_false_positives_follow_the_fingerprint_length() {
    run_part filter
    assert_that "$(cell 12 5) > 0.8 * 2 ^ -9 && $(cell 12 5) < 2 ^ -9"
}

test_chaining_adds_a_sub_filter_for_each_doubling() {
    run_part growth
    assert_eq "$(cell 'Chaining, 22 bits' 2)" 11
}

test_monkey_beats_equal_bloom_filters_in_the_same_memory() {
    run_part levels
    assert_eq "$(cell 'Bloom, Monkey' 2)" 10
    assert_that "$(cell 'Bloom, Monkey' 4) < $(cell 'Bloom, each level alike' 4) / 2"
}

test_one_digest_keeps_the_ideal_false_positive_rate() {
    run_part sharing
    sed -i '/^### Percent/,$d' tables
    assert_that "$(cell '7 one-probe units' 2) > 0.7 && $(cell '7 one-probe units' 2) < 0.95"
}

run_tests "$@"
