#!/bin/bash
# Names that start with "rbd:", on a machine without Ceph. tests/ceph/ has the rest.
# shellcheck source=tests/mount/lib.sh
. "$(dirname "$0")/../lib.sh"

export EMBERFS_MODULE_DIR=/nonexistent

test_without_the_module_the_error_names_the_package() {
    mkdir mnt
    assert_refused 'need the package emberfs-ceph' emberfs mkfs --size 16M rbd:pool/image
    assert_refused 'need the package emberfs-ceph' emberfs mount rbd:pool/space/image@snap mnt
    assert_refused 'need the package emberfs-ceph' emberfs kv get rbd:pool/image:id=me key
}

test_the_core_links_nothing_of_ceph() {
    need_program readelf binutils
    readelf --dynamic "$BUILD_DIR/emberfs" >needed
    grep -q libfuse3 needed
    assert_eq "$(grep -cE 'librbd|librados' needed)" 0
}

test_a_malformed_name_is_explained() {
    local name
    for name in '' pool pool/ /image a/b/c/d a/b@ a/b@c@d "a/$(printf 'x%.0s' {1..256})"; do
        assert_refused 'is named rbd:POOL' emberfs info "rbd:$name"
    done
    for name in '' id= key=1 timeout=0 timeout=soon takeovers; do
        assert_refused 'bad option in the name' emberfs info "rbd:pool/image:$name"
    done
}

test_a_key_that_is_typed_is_not_repeated() {
    local key=AQD+n0tAkeyAtAll/n0tAkeyAtAll/n0tAkeyA== name
    mkdir mnt
    for name in key keyring; do
        assert_refused "$name=\\*{38}==" emberfs info "rbd:pool/image:$name=$key"
        assert_refused "$name=\\*{38}==" emberfs mount "rbd:pool/image:$name=$key" mnt
    done
    assert_refused 'secret=\*{38}==' emberfs mount -o "secret=$key" rbd:pool/image mnt
}

test_an_image_is_not_copied_onto_itself() {
    assert_refused 'is the source itself' emberfs copy --force rbd:pool/a rbd:pool/a:id=me:takeover
    assert_refused 'may be the source itself' emberfs copy rbd:pool/a rbd:pool/a:conf=b.conf:takeover
    assert_refused 'need the package' emberfs copy --force rbd:pool/a rbd:pool/a:conf=other.conf
    assert_refused 'need the package' emberfs copy --force rbd:pool/a@monday rbd:pool/b
}

test_a_file_of_such_a_name_is_a_file() {
    mkdir rbd:pool
    emberfs mkfs --size 16M ./rbd:plain
    emberfs mkfs --size 16M rbd:pool/image
    for IMAGE in rbd:plain rbd:pool/image; do
        mount_fs
        unmount_fs
        check_fs
    done
}

run_tests "$@"
