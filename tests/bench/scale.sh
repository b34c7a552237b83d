# shellcheck shell=bash
# How costs change with size. Each is measured at one size and at ten times that.

section_scale() {
    section_files
    section_index
    section_memory
    section_extents
    section_mount
    section_latency
    section_pauses
    section_fsync
}

# name_costs FILES PER_DIRECTORY SAMPLE: prints the microseconds of a create, of a stat among a few
# and among SAMPLE, and of an entry.
name_costs() {
    progress "$1 files, up to $2 in a directory"
    new_volume emberfs 4G
    mount_volume
    workload create "$@"
    remount_volume
    workload stat "$1" "$2" $(($3 / 25 + 1))
    remount_volume
    workload stat "$@"
    remount_volume
    workload list "$@"
    unmount_volume
    drop_volume
}

# compare_name_costs LAYOUT FILES PER_DIRECTORY
compare_name_costs() {
    local small large column growth=()
    name_costs "$2" "$3" $(($2 / 4)) >costs
    mapfile -t small <costs
    name_costs $(($2 * 10)) "$3" $(($2 / 4)) >costs
    mapfile -t large <costs
    for column in "${!small[@]}"; do
        growth+=("$(calculate %.2f "${large[column]} / ${small[column]}")")
    done
    row "$1" "$2" "${small[@]}"
    row "$1" $(($2 * 10)) "${large[@]}"
    row "**growth**" 10 "${growth[@]}"
}

section_files() {
    heading "Many files" \
        "Microseconds each, through a mount: the last creates, and then scattered stats and whole" \
        "listings, each after a remount. The stats number 1% of the smaller set of files, or 25%."
    table Layout Files Create "Stat, few" "Stat, many" "Listed entry"
    compare_name_costs "1,000 in a directory" "$(scaled 200000)" 1000
    compare_name_costs "one directory" "$(scaled 100000)" 1000000000
}

section_index() {
    local keys figures
    heading "The index as it grows" \
        "The store alone, with 100-byte values put as fast as it takes them while another thread" \
        "reads. Then random overwrites, with a sync every 2,000, while three checkpoints are" \
        "written. Bytes a key are the least and the most over the last doubling. Pauses are in ms."
    table Keys "Bytes a key, full" "Just grown" "Growth, times" "Longest put" "Longest get" \
        "In a checkpoint: put or sync" get "Reads a hit" "Reads a miss"
    for keys in "$(scaled 1000000)" "$(scaled 10000000)"; do
        progress "an index of $keys keys"
        "$PROGRAMS/keys" store.img "$keys" >costs
        read -ra figures <costs
        row "$keys" "${figures[@]}"
        rm store.img
    done
}

daemon_mib() {
    awk '$1 == "VmRSS:" { printf "%.1f", $2 / 1024 }' "/proc/$DAEMON/status"
}

# Puts the daemon's buffers to work, and leaves the kernel holding next to nothing open.
exercise_daemon() {
    workload seq-write 256
    workload rand-write 65536
    dd if=mnt/big iflag=nocache count=0 status=none
    workload rand-read 65536
}

# memory_row FORMAT KEYS: adds to the caller's busy and counts.
memory_row() {
    local keys index mounted
    progress "a filesystem of $2 keys, in format $1"
    new_volume emberfs 4G
    emberfs mkfs --quiet --force --format "$1" "$DEVICE"
    "$PROGRAMS/populate" "$DEVICE" "$2"
    mount_volume
    keys=$(fs_stat .index.keys) index=$(fs_stat .index.bytes) mounted=$(daemon_mib)
    exercise_daemon
    busy+=("$(daemon_mib)") counts+=("$keys")
    row "$1" "$keys" "$(calculate %.1f "$index / 2^20")" "$mounted" "${busy[-1]}"
    unmount_volume
    drop_volume
}

section_memory() {
    local format mounted busy=() counts=() per_key kib
    heading "The daemon's memory" \
        "In MiB, with empty files. The I/O is to one large file; many small ones can add the rest of" \
        "the 64 MiB cache. Format 1 has no extents."
    table Format Keys Index "RSS when mounted" "RSS after 768 MiB of I/O"
    for format in 1 2; do
        memory_row "$format" "$(scaled 1000000)"
        memory_row "$format" "$(scaled 10000000)"
    done

    per_key=$(calculate %.1f "(${busy[1]} - ${busy[0]}) * 2^20 / (${counts[1]} - ${counts[0]})")
    progress "an empty filesystem of 1 TiB"
    new_volume emberfs 1T
    mount_volume
    exercise_daemon
    mounted=$(daemon_mib)
    unmount_volume
    drop_volume
    echo
    echo "For 1 TiB without extents, by calculation: the $mounted MiB that a 1 TiB filesystem takes"
    echo "after that I/O, and for each block the $per_key bytes that a key adds in format 1."
    table "Block size, KiB" "RSS, MiB"
    for kib in 4 8 16 32 64 128; do
        row "$kib" "$(calculate %.0f "$mounted + 2^30 / $kib * $per_key / 2^20")"
    done
}

# extent_row WHAT GIB: after a new mount, and some reading and writing beside the file.
extent_row() {
    local index
    remount_volume
    index=$(fs_stat .index.bytes)
    exercise_daemon
    rm mnt/big
    row "$1" "$(calculate %.1f "$index / 2^20")" "$(calculate %.0f "$index / $2 / 2^10")" \
        "$(daemon_mib)"
}

# write_stored GIB FIO_OPTION...
write_stored() {
    quietly fio --name=stored --filename=mnt/stored --size="$1G" --fallocate=none --end_fsync=1 \
        --refill_buffers "${@:2}"
}

section_extents() {
    local gib
    needs fio || return 0
    heading "Memory for one large file" "In MiB, on a filesystem of 1 TiB."
    table "The file" Index "Index for each TiB" RSS
    new_volume emberfs 1T
    mount_volume
    for gib in "$(scaled 40)" "$(scaled 4)"; do
        progress "$gib GiB in order"
        rm -f mnt/stored
        write_stored "$gib" --rw=write --bs=1M
        extent_row "$gib GiB, written in order" "$gib"
    done
    write_stored "$gib" --rw=randwrite --bs=4K --io_size=$((gib * 1024 / 10))M
    extent_row "then a tenth overwritten at random" "$gib"
    write_stored "$gib" --rw=randwrite --bs=4K
    extent_row "then all of it" "$gib"
    rm mnt/stored
    write_stored "$gib" --rw=write --bs=1M --buffer_compress_percentage=50 --buffer_compress_chunk=3000
    extent_row "$gib GiB that compress, in order" "$gib"
    unmount_volume
    drop_volume
}

# Sets $ELAPSED. The host's cache holds nothing of the disk.
time_cold_mount() {
    sync disk
    dd if=disk iflag=nocache count=0 status=none
    timed mount_volume
}

time_empty_image() {
    local made
    progress "an empty image of $1 GiB"
    timed emberfs mkfs --size "$1G" empty.img >/dev/null
    made=$ELAPSED
    timed emberfs mount empty.img mnt
    row "$1" "$made" "$ELAPSED"
    emberfs umount mnt
    rm empty.img
}

time_full_volume() {
    local crashed
    progress "a volume that stores $1 MiB"
    new_volume emberfs $(($1 * 5 / 4 + 32))M
    mount_volume
    workload seq-write "$1"
    kill -KILL "$DAEMON"
    wait "$DAEMON" 2>/dev/null || true
    force_unmount mnt
    time_cold_mount
    crashed=$ELAPSED
    (($(stat -c %s mnt/big) == $1 << 20)) || die "the crash lost synced data"
    unmount_volume
    time_cold_mount
    row "$1" "$ELAPSED" "$crashed"
    unmount_volume
    drop_volume
}

section_mount() {
    heading "Making and mounting" \
        "Seconds. The crash is a kill of the daemon at the end of the writing. Stored data is" \
        "dropped from the host's cache before each mount."
    table "Empty sparse image, GiB" mkfs mount
    time_empty_image 102
    time_empty_image 1024
    table "Stored, MiB" "Clean mount" "Mount after a crash"
    time_full_volume "$(scaled 1638)"
    time_full_volume "$(scaled 16384)"
}

section_latency() {
    local least mib median tail longest
    heading "Write latency at 80% full" \
        "Microseconds for random 4 KiB overwrites of a file of 80% of the device, in the third" \
        "pass over it. The last two columns cover all three passes."
    table "Device, MiB" Median "99.9th percentile" "Over the median" Longest Checkpoints WA
    least=$(scaled 128 40)
    for mib in "$least" $((least * 10)); do
        progress "overwrites on $mib MiB"
        new_volume emberfs "${mib}M"
        mount_volume
        workload seq-write $((mib * 8 / 10))
        remount_volume
        workload latency 3 >costs
        read -r median tail longest <costs
        row "$mib" "$median" "$tail" "$(calculate %.1f "$tail / $median")" "$longest" \
            "$(fs_stat .since_mount.checkpoints)" \
            "$(calculate %.2f "$(fs_stat .since_mount.write_amplification)")"
        unmount_volume
        drop_volume
    done
}

section_pauses() {
    local keys create write read
    heading "The longest pauses through a mount" \
        "Milliseconds. Creates add the last quarter of the keys. Each is followed by a random 4 KiB" \
        "overwrite, which keeps the cleaner at work, and another process reads with O_DIRECT."
    table Keys "Longest create" "Longest write" "Longest read" "Segments cleaned" Checkpoints
    for keys in "$(scaled 1000000 200000)" "$(scaled 10000000 200000)"; do
        progress "pauses at $keys keys"
        new_volume emberfs $((keys / 5000))M
        "$PROGRAMS/populate" "$DEVICE" $((keys * 3 / 4))
        mount_volume
        workload seq-write $((keys / 25000))
        workload pauses $((keys / 12)) >costs
        read -r create write read <costs
        row "$(fs_stat .index.keys)" "$create" "$write" "$read" \
            "$(fs_stat .since_mount.segments_cleaned)" "$(fs_stat .since_mount.checkpoints)"
        unmount_volume
        drop_volume
    done
}

section_fsync() {
    local bytes one eight
    heading "Group commit" "Writes a second, each with its fsync. Each process has its own file."
    table "Bytes a write" "One process" "Eight processes" Ratio
    for bytes in 4096 40960; do
        progress "fsyncs of $bytes bytes"
        new_volume emberfs 4G
        mount_volume
        one=$(workload fsyncs 1 "$bytes" "$(scaled 3000 200)")
        eight=$(workload fsyncs 8 "$bytes" "$(scaled 3000 200)")
        row "$bytes" "$one" "$eight" "$(calculate %.2f "$eight / $one")"
        unmount_volume
        drop_volume
    done
}
