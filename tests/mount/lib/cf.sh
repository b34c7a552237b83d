#!/bin/bash
# emberfs cf, as a user of the shell meets it.
# shellcheck source=tests/mount/lib.sh
. "$(dirname "$0")/../lib.sh"

new_store() {
    emberfs kv create --size 16M "$IMAGE"
}

# cf ACTION NAME [ARGUMENT...]: its lines, joined by commas.
cf() {
    emberfs cf "$1" "$IMAGE" "${@:2}" | paste -sd,
}

# info NAME FIELD
info() {
    emberfs cf info "$IMAGE" "$1" | awk -v field="$2" '$1 == field { print $2 }'
}

test_items_are_added_counted_and_deleted() {
    new_store
    assert_eq "$(cf exists fruit apple)" 0
    assert_eq "$(cf count fruit apple)" 0
    assert_eq "$(cf add fruit -- apple apple 'blood orange' -fig '')" 1,1,1,1,1
    assert_eq "$(cf exists fruit -- apple pear 'blood orange' -fig '')" 1,0,1,1,1
    assert_eq "$(cf count fruit apple pear)" 2,0
    assert_eq "$(cf del fruit apple pear apple apple)" 1,0,1,0
    assert_eq "$(cf info fruit)" "capacity 1024,slots 1024,buckets 512,sub_filters 1,items 3,\
deleted 2,bucket_size 2,max_kicks 20,expansion 1"
}

test_reserve_sets_the_shape_once() {
    new_store
    assert_eq "$(cf reserve big 100000 --bucket-size 4 --max-kicks 500 --expansion 2)" OK
    assert_refused "filter 'big' exists already" emberfs cf reserve "$IMAGE" big 5
    assert_eq "$(cf info big)" "capacity 100000,slots 131072,buckets 32768,sub_filters 1,items 0,\
deleted 0,bucket_size 4,max_kicks 500,expansion 2"
}

test_a_long_input_grows_the_filter_and_loses_nothing() {
    new_store
    cf reserve numbers 20000 --expansion 2
    seq 200000 >items
    assert_eq "$(emberfs cf add "$IMAGE" numbers <items | grep -cx 1)" 200000
    assert_that "$(info numbers sub_filters) > 2"
    assert_eq "$(seq 100000 | emberfs cf del "$IMAGE" numbers - | grep -cx 1)" 100000
    assert_eq "$(seq 100001 200000 | emberfs cf exists "$IMAGE" numbers | grep -cx 1)" 100000
    assert_eq "$(info numbers items)" 100000
}

test_lines_may_come_from_any_system() {
    new_store
    cf add words one two 'trois é'
    local text
    for text in 'one\ntwo\ntrois é' 'one\r\ntwo\r\ntrois é\r\n' 'one\rtwo\rtrois é\r' \
        '\xef\xbb\xbfone\r\ntwo\n\xef\xbb\xbftrois é\n'; do
        assert_eq "$(printf %b "$text" | cf count words)" 1,1,1 "the answer to $text"
    done
    assert_eq "$(printf 'four\n\r\nfive\n\n' | cf add words)" 1,,1,
    assert_eq "$(cf add words </dev/null)" ""
    assert_eq "$(info words items)" 5
}

test_input_that_is_not_lines_of_text_is_refused() {
    new_store
    printf 'one\ntwo\n' | iconv -t UTF-16 >wide
    assert_refused "standard input: it is UTF-16" emberfs cf add "$IMAGE" f <wide
    assert_refused "line 2 holds a zero byte" emberfs cf add "$IMAGE" f < <(printf 'a\nb\0c\n')
    head -c 1048576 /dev/zero | tr '\0' x >long
    assert_eq "$(cf add f <long)" 1
    assert_refused "line 1 is longer than" emberfs cf add "$IMAGE" f < <(cat long long)
    assert_refused "standard input: Is a directory" emberfs cf add "$IMAGE" f <.
    assert_eq "$(info f items)" 2
}

# The CR and the LF of one line arrive apart here, too.
test_an_answer_comes_at_once_and_survives_a_kill() {
    new_store
    mkfifo items answers
    emberfs cf add "$IMAGE" f <items >answers &
    local adder=$! answer text
    exec 3>items 4<answers
    for text in 'one\r' '\ntwo\n'; do
        printf %b "$text" >&3
        read -r answer <&4
        assert_eq "$answer" 1
    done
    kill -KILL "$adder"
    wait "$adder" || true
    assert_eq "$(cf count f one two)" 1,1
}

test_a_full_filter_refuses_and_keeps_what_it_answered() {
    new_store
    printf 'same\n%.0s' {1..200} >items
    emberfs cf add "$IMAGE" f <items >answers 2>message && fail "200 copies were accepted"
    assert_match "$(<message)" "filter 'f' is full at its limit of 32 sub-filters"
    assert_eq "$(wc -l <answers)" 128
    assert_eq "$(cf count f same)" 128

    cf reserve fixed 4 --expansion 0
    assert_refused "is full, and was reserved with --expansion 0" \
        emberfs cf add "$IMAGE" fixed a b c d e
    assert_eq "$(cf exists fixed a b c d)" 1,1,1,1
}

test_a_full_store_refuses_and_still_deletes() {
    new_store
    cf reserve sparse 4000000000
    seq 100000 >items
    emberfs cf add "$IMAGE" sparse <items >answers 2>message && fail "all pages found room"
    assert_match "$(<message)" "the store is full"
    assert_eq "$(info sparse items)" "$(wc -l <answers)"
    assert_eq "$(cf del sparse 1 2 3)" 1,1,1
}

test_answers_that_cannot_be_written_end_the_run() {
    new_store
    assert_refused "cannot write the output: No space left" \
        sh -c "yes | emberfs cf exists $IMAGE f >/dev/full"
}

test_filters_and_pairs_keep_apart() {
    new_store
    cf add name item
    cf add name2 other
    emberfs kv put "$IMAGE" name value
    emberfs kv put "$IMAGE" cfmname value
    assert_eq "$(cf exists name item other)" 1,0
    assert_eq "$(emberfs kv get "$IMAGE" name)" value
    emberfs kv del "$IMAGE" name cfmname
    assert_eq "$(cf count name item)" 1
}

test_bad_requests_change_nothing() {
    new_store
    cp "$IMAGE" before.img
    assert_refused "there is no filter 'f'" emberfs cf info "$IMAGE" f
    assert_refused "unknown action 'put'" emberfs cf put "$IMAGE" f
    assert_refused "missing NAME" emberfs cf add "$IMAGE"
    assert_refused "NAME is 1 to 255" emberfs cf add "$IMAGE" '' item
    assert_refused "CAPACITY" emberfs cf reserve "$IMAGE" f 0
    assert_refused "CAPACITY" emberfs cf reserve "$IMAGE" f many
    assert_refused "bucket-size" emberfs cf reserve "$IMAGE" f --bucket-size 256
    assert_refused "only for reserve" emberfs cf add "$IMAGE" f --expansion 2 item
    assert_refused "extra" emberfs cf info "$IMAGE" f extra
    assert_refused "emberfs kv create" emberfs cf add missing.img f item
    cmp "$IMAGE" before.img
    assert_refused "there is no filter 'f'" emberfs cf del "$IMAGE" f item
}

test_a_filesystem_is_never_written_to() {
    make_fs 16M
    cp "$IMAGE" before.img
    assert_refused "filesystem" emberfs cf add "$IMAGE" f item
    cmp "$IMAGE" before.img
}

run_tests "$@"
