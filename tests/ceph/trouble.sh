#!/bin/bash
# Wrong names and keys, and a cluster that is away or full.
# shellcheck source=tests/ceph/lib.sh
. "$(dirname "$0")/lib.sh"

# assert_cannot_mount REGEX NAME
assert_cannot_mount() {
    mkdir -p mnt
    assert_refused "$1" emberfs mount "$2" mnt
}

test_what_is_missing_is_named() {
    make_fs 32M
    assert_cannot_mount "the cluster has no pool 'nopool'" rbd:nopool/disk
    assert_refused "the cluster has no pool 'nopool'" emberfs mkfs --size 32M rbd:nopool/disk
    assert_cannot_mount "the pool 'rbd' has no image 'nothing'" rbd:rbd/nothing
    assert_refused 'does not exist; --size' emberfs mkfs rbd:rbd/nothing
    assert_refused "no namespace 'nospace'" emberfs mkfs --size 32M rbd:rbd/nospace/disk
    assert_refused "no snapshot 'never'" emberfs fsck "rbd:$SPEC@never"
    assert_cannot_mount 'cannot read absent.conf' "$IMAGE:conf=absent.conf"
    assert_cannot_mount 'cannot read absent.keyring' "$IMAGE:keyring=absent.keyring"
    assert_cannot_mount 'no keyring for client.nobody' "rbd:$SPEC:id=nobody"
    rbd create --size 32M --image-feature layering "$SPEC-old"
    assert_refused 'rbd feature enable' emberfs mkfs "rbd:$SPEC-old"
}

test_a_wrong_key_is_named_and_never_shown() {
    local key
    make_fs 32M
    ceph-authtool --create-keyring wrong --gen-key --name client.ember
    key=$(ceph-authtool --print-key --name client.ember wrong)
    assert_cannot_mount 'refuses client.ember: its key is wrong' "$IMAGE:keyring=wrong"
    [[ $STDERR != *"$key"* ]]
    printf '[client.ember]\nkey = %s\n' "${key:0:20}" >short
    assert_cannot_mount 'keyring' "$IMAGE:keyring=short"
    [[ $STDERR != *"${key:0:20}"* ]]
    add_user client.reader mon 'profile rbd' osd 'profile rbd-read-only'
    assert_cannot_mount 'client.reader may not' "rbd:$SPEC:id=reader"
    rbd snap create "$SPEC@now"
    emberfs fsck "rbd:$SPEC@now:id=reader"
}

test_the_user_and_the_files_are_found_as_by_cephs_tools() {
    make_fs 32M
    sed "s|^keyring.*|keyring = $PWD/absent|" "$CEPH_CONF" >bare.conf
    local keyring=$CLUSTER/client.ember.keyring
    assert_cannot_mount 'no keyring' "$IMAGE:conf=bare.conf"
    emberfs info "$IMAGE:conf=bare.conf:keyring=$keyring"
    CEPH_CONF=bare.conf CEPH_KEYRING=$keyring emberfs info "$IMAGE"
    CEPH_ARGS="--conf bare.conf --id=ember --keyring $keyring" emberfs info "rbd:$SPEC"
    CEPH_ARGS="--id nobody" assert_cannot_mount client.nobody "rbd:$SPEC"
}

test_a_machine_without_a_configuration_is_told_so() {
    [[ ! -e /etc/ceph/ceph.conf ]] || lacking "this machine has a ceph.conf"
    mkdir mnt
    assert_refused 'there is no /etc/ceph/ceph.conf' \
        env -u CEPH_CONF HOME="$PWD" emberfs mount "$IMAGE" mnt
}

# Nothing listens on that port of our own network.
test_a_mount_gives_up_on_monitors_that_are_away() {
    sed 's/:3300/:3301/' "$CEPH_CONF" >away.conf
    local name=$IMAGE:conf=away.conf:timeout=2 cause='the monitors did not answer within 2 seconds'
    assert_cannot_mount "$cause" "$name"
    assert_refused "$cause" emberfs fsck "$name"
    assert_refused "$cause" emberfs kv get "$name" key
}

test_calls_wait_while_the_osd_is_dead_and_nothing_is_lost() {
    local writer
    make_source
    new_fs 64M
    write_and_fsync 0 &
    writer=$!
    await_more_synced 20
    kill_osd
    trap start_osd EXIT
    wait_until logged 'the cluster has not answered for 5 seconds; calls wait'
    mkdir other
    assert_refused 'the OSDs did not answer within 3' emberfs mount "rbd:rbd/other:timeout=3" other
    kill -0 "$writer"
    trap - EXIT
    start_osd
    await_more_synced 20
    wait_until logged 'the cluster answers again'
    touch stop
    wait "$writer"
    remount_fs
    assert_synced_files_are_whole
    unmount_fs
    check_fs
}

# An OSD goes by the highest of the three.
set_full_ratio() {
    local level
    for level in nearfull backfillfull full; do
        ceph osd "set-$level-ratio" "$1"
    done
}

pool_is_full() {
    ceph osd pool ls detail | grep -w full
}

test_a_full_pool_is_named_and_writes_wait_for_room() {
    local writer
    emberfs mkfs --size 32M "rbd:$SPEC-idle"
    noise 20M >file
    new_fs 64M
    trap 'set_full_ratio 0.95' EXIT
    set_full_ratio 0.00001
    wait_until pool_is_full
    mkdir other
    assert_refused 'its pool is full' emberfs mount "rbd:$SPEC-idle" other
    assert_refused 'its pool is full' emberfs mkfs --size 32M "rbd:$SPEC-new"
    dd if=file of=mnt/file bs=1M conv=fsync status=none &
    writer=$!
    wait_until logged 'its pool is full; writes wait'
    emberfs fsck -n "rbd:$SPEC-idle"
    kill -0 "$writer"
    set_full_ratio 0.95
    wait "$writer"
    logged 'its pool has room again'
    remount_fs
    cmp file mnt/file
    unmount_fs
    check_fs
}

run_tests "$@"
