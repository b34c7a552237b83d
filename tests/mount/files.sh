# shellcheck shell=bash
# The harness, with helpers that make files, fill filesystems and compare trees.
# shellcheck source=tests/mount/lib.sh
. "$(dirname "${BASH_SOURCE[0]}")/lib.sh"

# noise SIZE: bytes that do not compress.
noise() {
    head -c "$1" /dev/urandom
}

# df_bytes size|used|avail
df_bytes() {
    df --block-size=1 --output="$1" "$MNT" | tail -n 1 | tr -d ' '
}

# make_odd_tree DIR: one of each thing that a copy could get wrong.
make_odd_tree() {
    local size
    mkdir -p "$1/empty" "$1/deep/$(seq -s/ 40)"
    for size in 0 1 511 4095 4096 4097 131073 3000000; do
        noise "$size" >"$1/size-$size"
    done
    echo spaces >"$1/ a name, with spaces "
    echo bytes >"$1/"$'not-utf8-\xff\xfe'
    echo long >"$1/$(printf 'n%.0s' {1..255})"
    ln "$1/size-4097" "$1/deep/hard-link"
    ln -s ../size-1 "$1/deep/symlink"
    ln -s "$(printf 'nowhere/%.0s' {1..400})" "$1/dangling"
    chmod 4751 "$1/size-1"
    chmod 3775 "$1/empty"
    touch -d '1969-07-20 20:17:40.123456789' "$1/size-511"
    touch -d '2100-01-01 00:00:00.000000001' "$1/size-4095"
    ((EUID != 0)) || chown -h 1234:5678 "$1/size-4096" "$1/deep/symlink"
}

# describe_tree DIR: all that a faithful copy shares with its original, but for the contents.
describe_tree() {
    (
        cd "$1"
        find . -type d -printf '%p %y %m %U:%G %T@\n' -o -printf '%p %y %m %U:%G %T@ %s %n %l\n' |
            sort
    )
}

assert_same_trees() {
    diff -r --no-dereference "$1" "$2"
    diff <(describe_tree "$1") <(describe_tree "$2")
}

# churn BYTES: writes that much by overwriting mnt/churn at random, which makes the cleaner move
# whatever shares segments with it. The file takes most of the free space.
churn() {
    need_program fio
    fio --name=churn --filename="$MNT/churn" --size=$(($(df_bytes avail) * 8 / 10)) --bs=16k \
        --rw=randwrite --norandommap --io_size="$1" --fsync=32 --fallocate=none >/dev/null
    assert_that "$(fs_stat .since_mount.written_by_cause.cleaner) > 0"
}
