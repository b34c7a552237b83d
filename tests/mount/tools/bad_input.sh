#!/bin/bash
# Bad input gets one line that names the cause, a failing status, and no change to the image.
# shellcheck source=tests/mount/lib.sh
. "$(dirname "$0")/../lib.sh"

# assert_harmless REGEX COMMAND...
assert_harmless() {
    local before
    before=$(cksum <"$IMAGE")
    assert_refused "$@"
    assert_eq "$(cksum <"$IMAGE")" "$before" "the image after '${*:2}'"
}

# poke OFFSET BYTES
poke() {
    printf %b "$2" | dd of="$IMAGE" bs=1 seek="$1" conv=notrunc status=none
}

test_mount_refuses_bad_paths() {
    mkdir mnt
    make_fs 16M
    mkfifo fifo
    assert_refused 'missing.img: No such file' emberfs mount missing.img mnt
    assert_refused 'neither an image file nor a block device' emberfs mount fifo mnt
    assert_harmless 'nowhere: .*No such file' emberfs mount disk.img nowhere
    assert_harmless 'fifo: not a directory' emberfs mount disk.img fifo
    assert_harmless 'missing DIR' emberfs mount disk.img
}

test_mount_refuses_bad_images() {
    mkdir mnt
    : >disk.img
    assert_harmless 'not an emberfs image' emberfs mount disk.img mnt
    make_fs 16M
    truncate -s 8M disk.img
    assert_harmless 'truncated' emberfs mount disk.img mnt
    make_fs 16M --force
    poke 16 '\x63'
    poke $((65536 + 16)) '\x63'
    assert_harmless 'version 99, newer' emberfs mount disk.img mnt
}

test_mount_refuses_bad_options() {
    mkdir mnt
    make_fs 16M
    assert_harmless "unknown option 'bogus'" emberfs mount -o noatime,bogus disk.img mnt
    assert_harmless 'hotcold, greedy or fifo' emberfs mount -o gc=lru disk.img mnt
    assert_harmless 'cache= takes a size' emberfs mount -o cache=lots disk.img mnt
    assert_harmless 'no emberfs is mounted' emberfs mount -o remount disk.img mnt
}

test_a_second_superblock_does_not_outvote_another_filesystem() {
    need_program mkswap util-linux
    mkdir mnt
    make_fs 16M
    poke 0 '\0\0\0\0\0\0\0\0'
    mkswap -q disk.img
    assert_harmless 'holds swap, not emberfs' emberfs mount disk.img mnt
    assert_harmless 'holds swap, not emberfs' emberfs grow disk.img 32M
    assert_harmless 'holds swap, not emberfs' emberfs fsck -y disk.img
}

test_a_mounted_image_is_refused() {
    new_fs 16M ro
    mkdir other
    assert_harmless "already mounted on $PWD/mnt" emberfs mount disk.img other
    assert_harmless 'already mounted' emberfs mkfs --force disk.img
}

test_an_image_and_its_loop_device_exclude_each_other() {
    need_loop
    local device
    make_fs 16M
    device=$(attach_loop disk.img)
    mkdir other
    mount_fs ro
    assert_harmless 'already mounted' emberfs mount "$device" other
    unmount_fs
    IMAGE=$device mount_fs ro
    assert_harmless 'already mounted' emberfs mount disk.img other
}

test_mkfs_refuses_senseless_figures() {
    assert_refused 'does not exist' emberfs mkfs new.img
    local size
    for size in 0 1M 17T 4X -4G ''; do
        assert_refused 'size|small|large' emberfs mkfs --size "$size" new.img
    done
    assert_refused 'power of two' emberfs mkfs --size 16M --block-size 5000 new.img
    assert_refused 'spare' emberfs mkfs --size 16M --spare 100 new.img
    assert_refused 'label' emberfs mkfs --size 16M -L "$(printf %064d 0)" new.img
    [[ ! -e new.img ]] || fail "a refused mkfs left a file"
    make_fs 16M
    assert_harmless 'size|small' emberfs mkfs --force --size 1M disk.img
}

test_mkfs_leaves_nothing_if_the_host_refuses() {
    assert_refused 'too large' prlimit --fsize=1000000 emberfs mkfs --size 16M new.img
    [[ ! -e new.img ]] || fail "a failed mkfs left a file"
}

test_mkfs_overwrites_only_by_force() {
    need_program mkfs.ext4 e2fsprogs
    make_fs 16M
    assert_eq "$(stat -c %a disk.img)" 600
    assert_harmless 'already holds emberfs; --force' emberfs mkfs disk.img
    mkfs.ext4 -qF disk.img
    assert_harmless 'already holds ext4; --force' emberfs mkfs --size 32M disk.img
    mkfs.emberfs -q --force disk.img
    assert_eq "$(wipefs disk.img)" "" "what libblkid sees"
    check_fs
}

test_one_byte_anywhere_keeps_a_file_from_being_formatted() {
    local offset
    for offset in 0 $((9 << 20)) $((20 << 20)); do
        rm -f disk.img
        head -c 2M /dev/zero >disk.img
        truncate -s 20M disk.img
        poke "$offset" x
        assert_harmless 'already holds data; --force' emberfs mkfs --size 16M disk.img
        assert_harmless 'holds data' emberfs kv create --size 16M disk.img
    done
    printf x >disk.img
    assert_harmless 'already holds data; --force' emberfs mkfs --size 16M disk.img
    make_fs 16M --force
    check_fs
}

test_an_empty_or_all_zero_file_needs_no_force() {
    : >empty.img
    head -c 16M /dev/zero >zeros.img
    truncate -s 1T sparse.img
    emberfs mkfs -q --size 16M empty.img
    emberfs mkfs -q zeros.img
    emberfs mkfs -q --size 16M sparse.img
}

test_mkfs_wipes_the_signatures_on_a_device() {
    need_loop
    need_program mkswap util-linux
    local device
    truncate -s 32M disk.img
    mkswap -q --pagesize 32768 disk.img # between our two superblocks
    device=$(attach_loop disk.img)
    assert_harmless 'already holds swap' emberfs mkfs "$device"
    assert_harmless 'size|only|large' emberfs mkfs --force --size 64M "$device"
    emberfs mkfs -q --force "$device"
    assert_eq "$(wipefs "$device")" "" "what libblkid sees"
}

test_paths_may_hold_spaces_and_commas() {
    IMAGE='a, b\c.img' MNT='my dir,ro'
    local options
    make_fs 16M
    for options in rw noblkdev; do
        mount_fs "$options"
        echo "$options" >>"$MNT/file"
        emberfs umount "$IMAGE"
        wait "$DAEMON"
    done
    mount_fs
    assert_eq "$(cat "$MNT/file")" $'rw\nnoblkdev'
}

test_commands_for_mounts_refuse_other_directories() {
    mkdir plain
    assert_refused 'not an emberfs mount' emberfs umount plain
    assert_refused 'No such file' emberfs umount missing
    assert_refused 'not on an emberfs mount' emberfs scrub plain
    touch disk.img
    assert_refused "'emberfs fsck' checks an image" emberfs scrub disk.img
    assert_refused 'not on an emberfs mount' emberfs grow plain 1G
}

test_a_dead_mount_is_named_and_can_be_cleared() {
    new_fs 16M
    kill_daemon
    assert_refused 'daemon has died' emberfs mount disk.img mnt
    assert_refused 'has died' emberfs scrub mnt
    emberfs umount mnt
    mount_fs
}

run_tests "$@"
