#!/bin/bash
# What a guest has synced is there after its power is cut. These run on the host.
# shellcheck source=tests/mount/lib.sh
. "$(dirname "$0")/../mount/lib.sh"
# shellcheck source=tests/kernels/guest.sh
. "$SOURCE_DIR/tests/kernels/guest.sh"

VOLUMES=(device image plain)

# cut_after COMMAND: leaves VOLUME.img as the cut left it. Two of them were files on ext4.
cut_after() {
    local volume
    mkdir files shared
    head -c 16K /dev/urandom >shared/data # too little to fill the write buffer
    for volume in device.img files/image.img files/plain.img; do
        emberfs mkfs -q --size 32M "$volume"
    done
    mkfs.ext4 -q -d files ext4.img 128M
    # By counting instructions, the guest's clock ignores how busy the host is.
    guest_run "$PWD/shared" "\"\$SOURCE_DIR/tests/kernels/write-and-cut\" ${1@Q}" -icount shift=0 \
        -drive file=device.img,format=raw,if=virtio -drive file=ext4.img,format=raw,if=virtio
    [[ $(<shared/output) == cut ]] || fail "the guest said: $(cat shared/output shared/console)"
    e2fsck -p ext4.img || (($? == 1))
    for volume in image plain; do
        debugfs -R "dump $volume.img $volume.img" ext4.img
    done
}

# kept VOLUME: prints which files are whole.
kept() {
    local file
    IMAGE=$1.img
    check_fs >&2
    mount_fs ro
    for file in written mapped; do
        ! cmp -s shared/data "mnt/$file" || echo "$file"
    done | xargs
    unmount_fs
}

assert_all_kept() {
    local volume
    for volume in "${VOLUMES[@]}"; do
        assert_eq "$(kept "$volume")" "written mapped" "what the $volume volume kept"
    done
}

# assert_kept_as_stated CALL: at least where the mount's stats promised it.
assert_kept_as_stated() {
    local volume
    for volume in "${VOLUMES[@]}"; do
        if [[ $(jq ".durable_after.$1" "shared/$volume.json") == true ]]; then
            assert_eq "$(kept "$volume")" "written mapped" "what the $volume volume kept"
        else
            assert_eq "$volume" plain "the volume that does not wait for $1"
        fi
    done
}

test_a_cut_loses_what_nothing_synced() {
    local volume
    cut_after true
    for volume in "${VOLUMES[@]}"; do
        assert_eq "$(kept "$volume")" "" "what the $volume volume kept"
    done
}

test_a_cut_after_sync() {
    cut_after sync
    assert_kept_as_stated sync
}

test_a_cut_after_fsync() {
    cut_after 'sync {device,image,plain}/{written,mapped}'
    assert_all_kept
}

test_a_cut_after_umount() {
    cut_after 'emberfs umount plain && umount device image'
    assert_all_kept
}

run_tests "$@"
