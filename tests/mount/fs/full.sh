#!/bin/bash
# A full filesystem keeps what it accepted, and can always be emptied.
# shellcheck source=tests/mount/files.sh
. "$(dirname "$0")/../files.sh"

# Large files, then tiny ones, until nothing fits.
fill() {
    local n=0
    mkdir mnt/directory
    noise 100000 >mnt/small
    assert_fails 'No space left' dd if=/dev/urandom of=mnt/large bs=1M
    while { echo tiny >"mnt/tiny$n"; } 2>refusal; do
        n=$((n + 1))
    done
    assert_match "$(<refusal)" 'No space left'
}

empty() {
    rmdir mnt/directory
    truncate -s 0 mnt/large
    rm mnt/*
}

test_all_that_was_accepted_is_kept() {
    local accepted
    noise 20M >random
    new_fs 16M
    assert_fails 'No space left' dd if=random of=mnt/file bs=50000
    accepted=$(awk '/ bytes / { print $1 }' <<<"$STDERR")
    assert_that "$accepted > 8 * 2^20"
    sync mnt/file
    crash_fs
    check_fs
    mount_fs
    cmp mnt/file <(head -c "$accepted" random)
}

test_df_is_true() {
    local size promised
    for size in 16M 100M; do
        IMAGE=$size.img
        new_fs "$size"
        promised=$(df_bytes avail)
        noise "$promised" >mnt/file
        assert_fails 'No space left' dd if=/dev/urandom of=mnt/rest bs=4k
        assert_that "$(stat -c %s mnt/rest) < $promised / 50"
        assert_eq "$(df_bytes avail)" 0
        unmount_fs
    done
}

test_overwriting_goes_on_when_df_says_full() {
    need_program fio
    new_fs 16M
    fill
    assert_eq "$(df_bytes avail)" 0
    local fio=(fio --name=overwrite --output=/dev/null --filename=mnt/large --rw=randwrite --bs=4k
        --size=$(($(stat -c %s mnt/large) / 4096 * 4096)) --verify=crc32c --fallocate=none)
    "${fio[@]}" --fsync=64 --loops=3
    remount_fs
    "${fio[@]}" --verify_only --loops=3
    unmount_fs
    check_fs
}

test_filling_and_emptying_loses_no_capacity() {
    local first
    new_fs 16M
    for _ in {1..10}; do
        fill
        : "${first:=$(stat -c %s mnt/large)}"
        assert_that "$(stat -c %s mnt/large) >= $first - 8192"
        empty
    done
    unmount_fs
    check_fs
}

assert_deleting_makes_room() {
    empty
    noise 8M >random
    cp random mnt
    remount_fs
    cmp random mnt/random
    unmount_fs
    check_fs
}

test_it_can_be_emptied_after_a_remount() {
    new_fs 16M
    fill
    remount_fs
    assert_deleting_makes_room
}

test_it_can_be_emptied_after_a_kill() {
    new_fs 16M
    fill
    sync mnt
    crash_fs
    mount_fs
    assert_deleting_makes_room
}

has_available() {
    (($(df_bytes avail) >= $1))
}

test_freed_space_is_usable_at_once() {
    local before
    new_fs 32M
    before=$(df_bytes avail)
    noise $((before * 7 / 10)) >random
    for _ in {1..20}; do
        cp random mnt/file
        rm mnt/file
    done
    wait_until has_available $((before - 4096))
}

run_tests "$@"
