#!/bin/bash
# What emberfs says that it wrote, against what the kernel saw.
# shellcheck source=tests/mount/lib.sh
. "$(dirname "$0")/../lib.sh"

# new_loop_fs SIZE [OPTIONS]
new_loop_fs() {
    need_loop
    truncate -s "$1" disk.img
    IMAGE=$(attach_loop disk.img)
    emberfs mkfs "$IMAGE" >/dev/null
    mount_fs "${2:-}"
}

kernel_bytes() {
    awk '{ printf "%.0f\n", $7 * 512 }' "/sys/class/block/${IMAGE##*/}/stat"
}

# Bytes and flushes: neither may move on an idle mount.
kernel_writes() {
    awk '{ print $7, $16 }' "/sys/class/block/${IMAGE##*/}/stat"
}

stays_quiet_for() {
    local before
    before=$(kernel_writes)
    sleep "$1"
    [[ $(kernel_writes) == "$before" ]]
}

overwrite_a_file() {
    need_program fio
    fio --name=overwrite --filename=mnt/big --size=44m --io_size=132m --bs=4k --rw=randwrite \
        --norandommap --fallocate=none --fsync=256 --end_fsync=1 >/dev/null
}

test_device_bytes_are_within_one_percent_of_the_kernels_count() {
    new_loop_fs 64M
    local kernel_before ours_before kernel ours n
    kernel_before=$(kernel_bytes)
    ours_before=$(fs_stat .device_bytes_written)
    for n in {1..100}; do
        dd if=/dev/urandom of="mnt/small$n" bs=300 count=1 conv=fsync status=none
    done
    overwrite_a_file
    unmount_fs

    kernel=$(($(kernel_bytes) - kernel_before))
    emberfs stats --json "$IMAGE" >stats.json
    ours=$(($(jq .device_bytes_written stats.json) - ours_before))
    assert_that "$ours > 0.99 * $kernel && $ours < 1.01 * $kernel"
    assert_eq "$(jq '.written_by_cause | all(. > 0)' stats.json)" true "every cause at work"
    assert_eq "$(jq '(.written_by_cause | add) == .device_bytes_written' stats.json)" true "the sum"
}

test_an_idle_mount_writes_nothing() {
    new_loop_fs 64M commit=1,noatime
    overwrite_a_file
    wait_until stays_quiet_for 3
    local before
    before=$(kernel_writes)
    ls -l mnt
    df mnt
    cat mnt/big mnt/.emberfs-stats >/dev/null
    sleep 4
    assert_eq "$(kernel_writes)" "$before" "sectors and flushes"
}

run_tests "$@"
