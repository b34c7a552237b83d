#!/bin/bash
# The cleaner and the index neither lose a file nor bring one back.
# shellcheck source=tests/mount/files.sh
. "$(dirname "$0")/../files.sh"

test_deleted_names_stay_gone_after_cleaning() {
    local n
    new_fs 16M
    mkdir model mnt/files
    for n in {1..2000}; do
        echo "$n" >"mnt/files/$n"
        ((n % 10 == 0)) || echo "$n" >"model/$n"
    done
    sync mnt
    rm mnt/files/*0
    churn 48M
    sync mnt
    crash_fs
    mount_fs
    diff -r model mnt/files
    remount_fs
    diff -r model mnt/files
    for n in {10..2000..10}; do
        [[ ! -e mnt/files/$n ]] || fail "$n came back"
    done
    unmount_fs
    check_fs
}

readonly PIECE=65536 PIECES=4

# change_files WORKER FILES: the same random overwrites and unlinks in the mount and in the model.
change_files() {
    local step name root piece source
    RANDOM=$1
    for step in {1..60}; do
        name=$1-$((RANDOM % $2)) piece=$((RANDOM % PIECES)) source=$((RANDOM % 25))
        for root in model mnt; do
            if [[ ! -e $root/$name ]]; then
                dd if=random of="$root/$name" bs=$PIECE skip=$source count=$PIECES status=none
            elif ((step % 7 == 0)); then
                rm "$root/$name"
            else
                dd if=random of="$root/$name" bs=$PIECE skip=$source seek=$piece count=1 \
                    conv=notrunc status=none
            fi
        done
        sync mnt
    done
}

test_overwrites_and_unlinks_race_with_the_cleaner() {
    local worker files n workers=()
    noise 2M >random
    new_fs 16M
    mkdir model
    files=$(($(df_bytes avail) * 8 / 10 / 4 / (PIECE * PIECES)))
    for worker in 1 2 3 4; do
        for ((n = 0; n < files; n++)); do
            noise $((PIECE * PIECES)) | tee "model/$worker-$n" >"mnt/$worker-$n"
        done
    done
    for worker in 1 2 3 4; do
        change_files "$worker" "$files" &
        workers+=($!)
    done
    for worker in "${workers[@]}"; do
        wait "$worker"
    done
    assert_that "$(fs_stat .written_by_cause.cleaner) > 0"
    diff -r model mnt
    remount_fs
    diff -r model mnt
    unmount_fs
    check_fs
}

test_no_file_is_lost_as_the_index_grows() {
    local before
    new_fs 32M
    before=$(fs_stat .index.bytes)
    seq -f mnt/%g 30000 | xargs touch
    sync mnt
    assert_that "$(fs_stat .index.bytes) >= 8 * $before"
    seq -f mnt/%g 1 2 30000 | xargs rm
    remount_fs
    assert_eq "$(seq -f mnt/%g 2 2 30000 | xargs stat -c %F | uniq -c | xargs)" \
        "15000 regular empty file"
    diff <(find mnt -type f | sort) <(seq -f mnt/%g 2 2 30000 | sort)
    unmount_fs
    check_fs
}

run_tests "$@"
