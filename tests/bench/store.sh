# shellcheck shell=bash
# The store alone, beside RocksDB and LMDB.

: "${PUTS_PER_SYNC:=10000}"

# run_engine ENGINE KEYS VALUE_SIZE: leaves what store.c prints in the file ENGINE.out.
run_engine() {
    progress "$1: $2 values of $3 bytes"
    new_volume ext4 $((8 + 8 * SCALE / 100))G
    mount_volume
    env -C mnt "$PROGRAMS/store_$1" "$2" "$3" "$PUTS_PER_SYNC" "$(device_stat_file)" >"$1.out"
    echo "disk $(du -sm mnt | cut -f1)" >>"$1.out"
    unmount_volume
    drop_volume
}

# figure ENGINE LINE FIELD
figure() {
    awk -v line="$2" -v field="$3" '$1 == line { print $field }' "$1.out"
}

# engines_row TITLE LINE FIELD [with_ratios]
engines_row() {
    local engine cells=() ratios=()
    for engine in "${engines[@]}"; do
        cells+=("$(figure "$engine" "$2" "$3")")
        [[ $engine == emberkv ]] ||
            ratios+=("${4:+$(calculate %.2f "${cells[0]} / ${cells[-1]}")}")
    done
    row "$1" "${cells[@]}" "${ratios[@]}"
}

# compare_engines KEYS VALUE_SIZE
compare_engines() {
    local engine operation peers=("${engines[@]:1}")
    for engine in "${engines[@]}"; do
        run_engine "$engine" "$@"
    done
    table "$1 values of $2 bytes" "${engines[@]}" "${peers[@]/#/Speed over }"
    for operation in put overwrite get-hit get-miss; do
        engines_row "$operation, a second" "$operation" 2 with_ratios
    done
    engines_row "put, WA" put 3
    engines_row "overwrite, WA" overwrite 3
    engines_row "peak RSS, MiB" rss 2
    engines_row "on disk, MiB" disk 2
}

section_store() {
    local peer engines=(emberkv)
    needs mkfs.ext4 e2fsprogs || return 0
    for peer in rocksdb lmdb; do
        ! is_peer "$peer" || ! needs "$PROGRAMS/store_$peer" "lib$peer-dev, and configure again" ||
            engines+=("$peer")
    done
    heading "The store alone" \
        "One thread, 16-byte keys in random order, a sync every $PUTS_PER_SYNC puts, a 64 MiB cache" \
        "and no compression. Each store is on a new ext4 loop device, and may use the page cache." \
        "Work left to the background counts in WA, but not in the rates."
    compare_engines "$(scaled 2000000)" 100
    compare_engines "$(scaled 200000)" 4096
}
