#!/bin/bash
# The host's page cache can show what its disk does not hold, and must not be believed.
# shellcheck source=tests/mount/files.sh
. "$(dirname "$0")/../files.sh"
# shellcheck source=tests/mount/isolate.sh
. "$SOURCE_DIR/tests/mount/isolate.sh"

MIB=$((1024 * 1024))
SECTOR=4096
SPOT=$((9 * MIB + 5 * SECTOR)) # inside a large folio, where there are any

# Mounts ext4 on host/. Its disk is the sparse file pool/disk, on a tmpfs. Without a journal, it
# writes only where its files and their inodes are.
make_host() {
    need_loop
    need_program mkfs.ext4 e2fsprogs
    mkdir pool host
    mount -t tmpfs -o size=128M pool pool
    mkfs.ext4 -q -b "$SECTOR" -O ^has_journal -E lazy_itable_init=0 pool/disk 96M >/dev/null
    mount -o loop pool/disk host
}

# attach_image [LOSETUP_OPTION...]: sets $IMAGE to a loop device on host/image. The harness cannot
# see that file, so the device is held open and told to go when the case ends.
attach_image() {
    IMAGE=$(attach_loop host/image "$@")
    exec 3<"$IMAGE"
    losetup --detach "$IMAGE"
}

# put WORD FILE OFFSET
put() {
    printf %s "$1" | dd of="$2" seek="$3" oflag=seek_bytes conv=notrunc status=none
}

# At SPOT in host/image, the cache says "in-cache" and the disk says "on-disk!".
make_stale_image() {
    local found
    make_host
    head -c 24M /dev/zero >seed
    put in-cache seed "$SPOT"
    dd if=seed of=host/image bs=4M conv=fsync status=none
    found=$(grep -abo in-cache pool/disk | cut -d: -f1)
    put on-disk! pool/disk "$found"
    cmp seed host/image
}

# reread VOLUME OFFSET
reread() {
    "$BUILD_DIR/tests/mount/reread" "$@" | tr -d '\0'
}

test_an_image_is_read_again_from_the_disk() {
    isolate
    make_stale_image
    assert_eq "$(reread host/image "$SPOT")" on-disk!
}

test_a_dirty_neighbour_is_kept_and_does_not_keep_stale_bytes() {
    isolate
    make_stale_image
    put written host/image $((SPOT + SECTOR))
    assert_eq "$(reread host/image "$SPOT")" on-disk!
    assert_eq "$(reread host/image $((SPOT + SECTOR)))" written
}

test_a_loop_device_is_read_again_from_the_disk() {
    isolate
    make_stale_image
    attach_image --offset 6M
    assert_eq "$(reread "$IMAGE" $((SPOT - 6 * MIB)))" on-disk!
}

test_a_partition_of_a_loop_device_is_read_again_from_the_disk() {
    isolate
    make_stale_image
    attach_image --partscan --offset 3M
    addpart "$IMAGE" 1 $((4 * MIB / 512)) $((8 * MIB / 512))
    [[ -b ${IMAGE}p1 ]] || lacking "new partitions do not show in /dev"
    assert_eq "$(reread "${IMAGE}p1" $((SPOT - 7 * MIB)))" on-disk!
}

# From now on, writes fail wherever the host's disk holds zeros, as on thin storage that is full.
exhaust_pool() {
    sync --file-system host
    fallocate --dig-holes pool/disk
    mount -o "remount,size=$(MNT=pool df_bytes used)" pool
}

# assert_synced_data_outlives_the_cache image|device MOUNT_OPTIONS
assert_synced_data_outlives_the_cache() {
    make_host
    make_fs 32M
    dd if=disk.img of=host/image bs=1M status=none
    IMAGE=host/image
    [[ $1 == image ]] || attach_image
    noise 100K >before
    noise 1M >after
    mount_fs "$2"
    dd if=before of=mnt/before conv=fsync status=none

    exhaust_pool
    assert_fails 'error|No space' dd if=/dev/urandom of=mnt/lost bs=1536K count=1 conv=fsync
    assert_refused 'write to its device has failed' emberfs mount -o remount,rw "$IMAGE" mnt
    emberfs umount mnt || true
    wait "$DAEMON" || true
    mount -o remount,size=128M pool
    sync host/image || true # takes the error, if it is still there

    mount_fs "$2"
    dd if=after of=mnt/after bs=1M conv=fsync status=none
    unmount_fs

    # What a reboot would find, without the host's cache.
    sync --file-system host || true
    mkdir rebooted
    cp pool/disk disk.copy
    mount -o loop disk.copy rebooted
    IMAGE=rebooted/image
    check_fs
    mount_fs
    cmp before mnt/before
    cmp after mnt/after
}

test_a_failed_flush_of_an_image_costs_no_later_data() {
    isolate
    assert_synced_data_outlives_the_cache image rw
}

test_a_failed_flush_of_a_loop_device_costs_no_later_data() {
    isolate
    assert_synced_data_outlives_the_cache device rw
}

test_a_failed_flush_under_plain_fuse_costs_no_later_data() {
    isolate
    assert_synced_data_outlives_the_cache image noblkdev
}

run_tests "$@"
