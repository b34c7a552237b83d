# Scripts print TAP, so that automake counts each of their cases. Add one with `MOUNT_TESTS +=`.
TEST_EXTENSIONS = .sh
SH_LOG_COMPILER = bash
SH_LOG_DRIVER = env AM_TAP_AWK='$(AWK)' $(SHELL) $(top_srcdir)/build-aux/tap-driver.sh
AM_TESTS_ENVIRONMENT = export TAP_DRIVER=1 BUILD_DIR='$(abs_top_builddir)' CC='$(CC)';

MOUNT_TESTS =
TESTS += $(MOUNT_TESTS)
EXTRA_DIST += tests/mount/lib.sh tests/mount/machine.sh $(MOUNT_TESTS)

MOUNT_TESTS += tests/mount/cf.sh
MOUNT_TESTS += tests/mount/kv.sh
MOUNT_TESTS += tests/mount/library.sh
MOUNT_TESTS += tests/mount/device_bytes.sh
MOUNT_TESTS += tests/mount/observing.sh tests/mount/top.sh tests/mount/demo.sh
MOUNT_TESTS += tests/mount/manual.sh
MOUNT_TESTS += tests/mount/layers.sh
EXTRA_DIST += .ci/layers.awk
MOUNT_TESTS += tests/mount/fsck.sh tests/mount/rescue.sh
MOUNT_TESTS += tests/mount/trees.sh
MOUNT_TESTS += tests/mount/fio.sh
MOUNT_TESTS += tests/mount/killed.sh
MOUNT_TESTS += tests/mount/full.sh
MOUNT_TESTS += tests/mount/cleaning.sh
MOUNT_TESTS += tests/mount/programs.sh
EXTRA_DIST += tests/mount/files.sh

MOUNT_TESTS += tests/mount/bad_input.sh tests/mount/behaviour.sh tests/mount/admin.sh
MOUNT_TESTS += tests/mount/util_linux.sh tests/mount/unmount.sh tests/mount/users.sh
MOUNT_TESTS += tests/mount/harness.sh tests/mount/locks.sh tests/mount/host_cache.sh
check_PROGRAMS += tests/mount/reread
tests_mount_reread_LDADD = libstore.la
MOUNT_TESTS += tests/mount/kernel.sh tests/mount/privileges.sh
EXTRA_DIST += tests/mount/isolate.sh
check_PROGRAMS += tests/mount/syscalls
tests_mount_syscalls_LDADD = libglue.la libstore.la
