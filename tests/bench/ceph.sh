# shellcheck shell=bash
# A volume on the private cluster of tests/ceph/, beside `rbd bench` on an image of its own.

readonly RBD_IMAGE=rbd/bench LINK_GBITS=1

new_rbd_volume() {
    # shellcheck disable=SC2034 # for mount_volume
    FILESYSTEM=emberfs MOUNT_OPTIONS=$(mount_options "$1") DEVICE=rbd:$RBD_IMAGE
    emberfs mkfs --quiet --size "$2" "$DEVICE"
}

drop_rbd_image() {
    rbd rm --no-progress "$RBD_IMAGE"
}

# rbd_bench TYPE PATTERN KIB COUNT DEPTH: prints the requests a second.
rbd_bench() {
    rbd bench --rbd-cache=false --io-type "$1" --io-pattern "$2" --io-size "$3K" \
        --io-total "$(($3 * $4))K" --io-threads "$5" "$RBD_IMAGE" |
        awk '$1 == "elapsed:" { print $6 }'
}

# note_speed TEST WHO FIGURE
note_speed() {
    echo "$*" >>results
    progress "$*"
}

# rbd_stream TYPE MIB TEST
rbd_stream() {
    note_speed "$3" rbd "$(calculate %.1f "4 * $(rbd_bench "$1" seq 4096 $(($2 / 4)) 16)")"
}

# volume_stream WORKLOAD MIB TEST
volume_stream() {
    timed workload "$1" "$2"
    note_speed "$3" emberfs "$(calculate %.1f "$2 / $ELAPSED")"
}

# write_and_read_new_volume MIB SUFFIX
write_and_read_new_volume() {
    new_rbd_volume emberfs 16G
    mount_volume
    volume_stream seq-write "$1" "write$2"
    remount_volume
    volume_stream seq-read "$1" "read$2"
}

# measure_rbd_bench MIB SYNCS
measure_rbd_bench() {
    rbd create --size 16G "$RBD_IMAGE"
    rbd_stream write "$1" write
    rbd_stream read "$1" read
    note_speed fsync rbd "$(calculate %.3f "1000 / $(rbd_bench write seq 4 "$2" 1)")"
    drop_rbd_image
}

# measure_rbd_volume MIB SYNCS
measure_rbd_volume() {
    write_and_read_new_volume "$1" ""
    timed workload fsync-write "$2"
    note_speed fsync emberfs "$(calculate %.3f "1000 * $ELAPSED / $2")"
    timed workload append-log "$2"
    note_speed append emberfs "$(calculate %.3f "1000 * $ELAPSED / $2")"
    volume_stream direct-write "$1" direct
    note_speed memory emberfs "$(awk '$1 == "RssAnon:" { print $2 / 1024 }' "/proc/$DAEMON/status")"
    unmount_volume
    drop_rbd_image
}

# measure_over_a_link MIB. The loopback device is that of the cluster's own namespace.
measure_over_a_link() {
    tc qdisc add dev lo root tbf rate "${LINK_GBITS}gbit" burst 1mb latency 20ms || return 0
    rbd create --size 16G "$RBD_IMAGE"
    rbd_stream write "$1" write-link
    rbd_stream read "$1" read-link
    drop_rbd_image
    write_and_read_new_volume "$1" -link
    unmount_volume
    drop_rbd_image
    tc qdisc del dev lo root
}

# speed_row TITLE TEST RBD_TEST RATIO: the ratio is an expression of ours and theirs.
speed_row() {
    local ours theirs ratio
    ours=$(median_of "$2 emberfs" 3) theirs=$(median_of "$3 rbd" 3)
    ratio=${4/ours/$ours}
    row "$1" "$ours" "$theirs" "$(calculate %.2f "${ratio/theirs/$theirs}")"
}

ceph_speed() {
    local run mib syncs
    mib=$(($(scaled 256 8) * 4)) syncs=$(scaled 2000 100)
    : >results
    for ((run = 1; run <= RUNS; run++)); do
        measure_rbd_bench "$mib" "$syncs"
        measure_rbd_volume "$mib" "$syncs"
        measure_over_a_link "$mib"
    done
    heading Ceph \
        "One monitor and one OSD on this machine, without replicas; the median of $RUNS. $mib MiB" \
        "that do not compress, on a new 16 GiB image; rbd bench keeps 16 requests of 4 MiB under" \
        "way. For a sync, it writes 4 KiB at a time. The daemon's private memory at the end was" \
        "$(median_of "memory emberfs" 3) MiB."
    table Work emberfs "rbd bench" "Time, emberfs to rbd bench"
    speed_row "Sequential write, MiB/s" write write "theirs / ours"
    speed_row "The same with O_DIRECT, MiB/s" direct write "theirs / ours"
    speed_row "Sequential read, MiB/s" read read "theirs / ours"
    if grep -q '^write-link' results; then
        speed_row "Write over $LINK_GBITS Gbit/s, MiB/s" write-link write-link "theirs / ours"
        speed_row "Read over $LINK_GBITS Gbit/s, MiB/s" read-link read-link "theirs / ours"
    fi
    speed_row "4 KiB overwrite and fsync, ms" fsync fsync "ours / theirs"
    speed_row "200-byte append and fdatasync, ms" append fsync "ours / theirs"
}

# measure_traffic APP FILESYSTEM: adds the MiB and the writes that the OSD got to the caller's cells.
measure_traffic() {
    local bytes writes
    progress "$1 on $2, on Ceph"
    new_rbd_volume "$2" 4G
    mount_volume
    cp -a --sparse=never seed/. mnt
    unmount_volume
    bytes=$(osd_counter op_in_bytes) writes=$(osd_counter op_w)
    run_in_a_cold_mount "$1"
    cells+=("$(calculate %.2f "($(osd_counter op_in_bytes) - $bytes) / 2^20")")
    cells+=($(($(osd_counter op_w) - writes)))
    drop_rbd_image
}

ceph_traffic() {
    local app cells
    printf '\n%s\n' "What reaches the OSD under the real programs, by its own counters."
    table Program "emberfs, MiB" Writes "emberfs-plain, MiB" Writes
    for app in $APPS; do
        optionally "has_$app" || continue
        mkdir seed input
        optionally "prepare_$app"
        cells=()
        measure_traffic "$app" emberfs
        measure_traffic "$app" emberfs-plain
        row "$app" "${cells[@]}"
        rm -r seed input
    done
}

section_ceph() {
    local problem tests=${BASH_SOURCE[0]%/*}/..
    if [[ ${CLUSTER:-} && ${CEPH_CONF:-} == "$CLUSTER/ceph.conf" ]]; then
        ceph_speed
        ceph_traffic
    elif problem=$(find_ceph "$BUILD_DIR"); then
        env -C "$BUILD_DIR" "$tests/ceph/with-cluster" "$tests/bench/run" ceph | sed -u 1d
    else
        heading Ceph "Skipped: $problem."
    fi
}
