#!/bin/bash
# The layout for flash, and trim.
# shellcheck source=tests/mount/lib.sh
. "$(dirname "$0")/../lib.sh"

erase_block_of() {
    emberfs info --json "$1" | jq .erase_block_bytes
}

image_mib() {
    du -m disk.img | cut -f1
}

test_mkfs_takes_the_size_as_people_type_it() {
    local typed
    for typed in 4M 4m ' 4 MiB ' '"4MB"' 4096K 4194304 4,0M; do
        assert_match "$(emberfs mkfs -f --size 1G --erase-block="$typed" disk.img)" \
            '256 segments of 4.0+ MiB.*erase blocks of 4.0+ MiB; it holds'
        assert_eq "$(erase_block_of disk.img)" $((4 << 20))
    done
    assert_match "$(emberfs mkfs -n --size 32G --erase-block=AUTO new.img)" 'blocks of 8.0+ MiB .a guess'
    emberfs mkfs -qf --size 16M --erase-block=auto disk.img
    assert_eq "$(erase_block_of disk.img)" $((128 << 10))
    emberfs mkfs -qf --size 16M --erase-block=None disk.img
    assert_eq "$(erase_block_of disk.img)" null
}

test_a_bad_erase_block_changes_nothing() {
    local typed
    make_fs 64M
    cp disk.img before.img
    for typed in 0 4 4K 5M 1000000 1T; do
        assert_refused 'must be auto, none, or' emberfs mkfs -f --erase-block=$typed disk.img
    done
    for typed in '' -4M big; do
        assert_refused 'erase-block' emberfs mkfs -f --erase-block="$typed" disk.img
    done
    assert_refused 'pass 16M' emberfs mkfs -f --erase-block=64M disk.img
    assert_refused 'pass 12M' emberfs mkfs -f --erase-block=24M disk.img
    assert_refused 'too large for it.*256 MiB.* 1.0+ MiB' emberfs mkfs -f --erase-block=4M disk.img
    assert_refused 'format 1' emberfs mkfs -f --format 1 --erase-block=1M disk.img
    cmp before.img disk.img
    assert_refused 'too large' emberfs mkfs --size 64M --erase-block=4M new.img
    [[ ! -e new.img ]]
}

test_the_largest_erase_blocks_hold_files_through_a_crash() {
    local size
    head -c 40M /dev/urandom >data
    for size in 12M 16M; do
        make_fs 1G --force --erase-block=$size
        mount_fs discard
        cp data mnt/first
        emberfs grow mnt 1100M
        cp data mnt/second
        sync mnt/second
        crash_fs
        mount_fs
        cmp data mnt/first
        cmp data mnt/second
        emberfs scrub mnt
        unmount_fs
        check_fs
    done
}

# This is no MMC, so the test has a sysfs of its own say what the kernel says of one.
test_a_partition_of_a_card_is_laid_out_by_default() {
    need_loop
    truncate -s 100M card.img
    IMAGE=$(attach_loop card.img)
    local number
    number=$(stat -c %Hr:%Lr "$IMAGE")
    mkdir -p sys/card/{device,part}
    ln -s card/part "sys/$number"
    echo 1 >sys/card/part/partition
    echo 63 >sys/card/part/start
    on_card() {
        echo "$1" >sys/card/device/preferred_erase_size
        # shellcheck disable=SC2016 # for the inner shell
        unshare -m sh -c 'mount --bind sys /sys/dev/block && exec "$@"' - emberfs mkfs -f "${@:2}" "$IMAGE"
    }
    assert_match "$(on_card $((4 << 20)))" 'blocks of 1.0+ MiB .the largest part'
    on_card $((1 << 20)) --format 1
    assert_eq "$(erase_block_of "$IMAGE")" null
    on_card $((1 << 20)) --erase-block=none
    assert_eq "$(erase_block_of "$IMAGE")" null
    assert_match "$(on_card $((1 << 20)))" 'blocks of 1.0+ MiB .as the kernel reports'

    mount_fs
    head -c 8M /dev/urandom | tee data >mnt/data
    unmount_fs
    # The records of a segment start at its erase block, with a run record of 32 bytes.
    local block found=0
    for ((block = 1; block < 99; block++)); do
        [[ $(od -An -tx4 -j $(((block << 20) - 63 * 512 + 8)) -N4 "$IMAGE") != ' 00040003' ]] ||
            found=$((found + 1))
    done
    assert_that "$found >= 8"

    cp "$IMAGE" disk.img
    IMAGE=disk.img
    mount_fs
    cmp data mnt/data
    cp data mnt/more
    remount_fs
    cmp data mnt/more
}

test_copy_keeps_or_changes_the_erase_block() {
    mkdir tree
    seq 100000 >tree/file
    emberfs mkfs -q --size 128M --erase-block=2M -d tree disk.img
    emberfs copy -q disk.img same.img
    assert_eq "$(erase_block_of same.img)" $((2 << 20))
    emberfs copy -q --size 32M disk.img small.img
    assert_eq "$(erase_block_of small.img)" $((512 << 10))
    emberfs copy -q --format 1 disk.img old.img
    assert_eq "$(erase_block_of old.img)" null
    emberfs copy -q --format 2 --erase-block=768K old.img odd.img
    assert_eq "$(erase_block_of odd.img)" $((768 << 10))
    emberfs extract -q odd.img out
    cmp tree/file out/file
}

fill_and_delete() {
    head -c 24M /dev/urandom >mnt/big
    sync mnt/big
    assert_that "$(image_mib) >= 24"
    rm mnt/big
}

# The deletion of so many blocks outlasts rm.
test_trim_waits_for_a_deletion() {
    new_fs 1G
    head -c 600M /dev/urandom | dd of=mnt/big bs=1M iflag=fullblock conv=fsync status=none
    dd if=mnt/big iflag=nocache count=0 status=none
    rm mnt/big
    fstrim mnt
    assert_that "$(image_mib) <= 32"
}

test_trim_gives_free_space_back() {
    new_fs 64M
    head -c 1M /dev/urandom | tee kept >mnt/kept
    fill_and_delete
    assert_match "$(emberfs trim mnt)" '^mnt: [56][0-9.]+ MiB trimmed$'
    assert_that "$(image_mib) <= 8"
    fill_and_delete
    assert_fails 'Invalid argument' fstrim --offset 64M mnt
    assert_fails 'Invalid argument' fstrim --length 100 mnt
    fstrim mnt
    assert_that "$(image_mib) <= 8"
    fill_and_delete
    emberfs trim disk.img
    assert_that "$(image_mib) <= 8"
    fill_and_delete
    unmount_fs
    emberfs trim disk.img
    assert_that "$(image_mib) <= 8"
    check_fs
    mount_fs ro
    cmp kept mnt/kept
    assert_refused 'read-only' emberfs trim mnt
    mkdir plain
    assert_refused 'not on an emberfs mount' emberfs trim plain
    assert_refused 'not an emberfs image' emberfs trim kept
}

# In a namespace without the mounts of other tests.
test_the_timers_command_trims_every_writable_mount() {
    need_root
    local name
    for name in one two three; do
        IMAGE=$name.img MNT=$name
        new_fs 16M "$([[ $name != two ]] || echo ro)"
    done
    # shellcheck disable=SC2016 # for the inner shell
    unshare -m bash -c 'findmnt -rno TARGET -t fuse.emberfs,fuseblk.emberfs | grep -vF "$PWD/" |
        xargs -r umount -il; exec emberfs trim --all' >output
    assert_eq "$(sed -E 's|.*/(.*): .* trimmed|\1|' output | sort | xargs)" 'one three'
}

run_tests "$@"
