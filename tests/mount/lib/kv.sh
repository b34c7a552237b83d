#!/bin/bash
# emberfs kv.
# shellcheck source=tests/mount/lib.sh
. "$(dirname "$0")/../lib.sh"

new_store() {
    emberfs kv create --size 16M 'a store.img'
}

# kv ACTION [OPERAND...]
kv() {
    emberfs kv "$1" 'a store.img' "${@:2}"
}

test_put_get_and_del() {
    new_store
    assert_eq "$(stat -c %a 'a store.img')" 600
    kv put colour red
    kv put colour blue
    kv put -- -dash -1
    kv put empty ''
    cmp <(kv get colour) <(printf blue)
    assert_eq "$(kv get -- -dash)" -1
    kv del -- -dash missing
    assert_refused "no key '-dash'" kv get -- -dash
    assert_eq "$(kv scan | sort)" $'colour\tblue\nempty\t'
}

test_any_bytes_pass_through_put_get_and_scan() {
    local key value
    new_store
    { printf 'tab\t newline\n nul\0 \\x41 \\n \e[2J' && head -c 4000 /dev/urandom; } >value
    kv put $'odd\tkey\\' <value
    kv get $'odd\tkey\\' | cmp - value
    kv scan >listing
    assert_eq "$(wc -l <listing)" 1
    IFS=$'\t' read -r key value <listing
    assert_eq "$(printf %b "$key")" $'odd\tkey\\'
    printf %b "$value" | cmp - value
}

test_bad_input_is_refused_and_changes_nothing() {
    new_store
    kv put key value
    assert_refused 'limit of [0-9]+ bytes' kv put key </dev/zero
    assert_refused '1 to 511 bytes' kv put '' value
    assert_refused '1 to 511 bytes' kv del key "$(printf 'k%.0s' {1..512})"
    assert_refused 'missing KEY' kv get
    assert_refused "unknown action 'set'" kv set key other
    assert_refused 'only for create' kv put --size 1G key other
    assert_refused 'holds data already' new_store
    assert_eq "$(kv scan)" $'key\tvalue'

    assert_refused 'missing.img' emberfs kv put missing.img key value
    assert_refused 'needs --size' emberfs kv create missing.img
    assert_refused '16' emberfs kv create --size 1M missing.img
    [[ ! -e missing.img ]] || fail "a refused command made a file"
}

test_a_filesystem_can_be_read_but_not_written() {
    make_fs 16M
    cp disk.img before.img
    assert_refused 'holds a filesystem' emberfs kv put disk.img key value
    assert_refused 'holds a filesystem' emberfs kv del disk.img key
    assert_refused 'holds data already' emberfs kv create disk.img
    assert_that "$(emberfs kv scan disk.img | wc -l) > 0"
    cmp disk.img before.img
}

run_tests "$@"
