# libglue joins fs/ to the kernel, and lets tools reach a running mount.
noinst_LTLIBRARIES += libglue.la
libglue_la_LIBADD = $(FUSE_LIBS) $(BLKID_LIBS) $(URING_LIBS)

# Setting up and taking down
libglue_la_SOURCES = fs/fuse/daemon.c fs/fuse/daemon.h fs/fuse/server.c fs/fuse/server.h
libglue_la_SOURCES += fs/fuse/options.c fs/fuse/options.h fs/fuse/volume.c fs/fuse/volume.h
libglue_la_SOURCES += fs/fuse/kernel_mount.c fs/fuse/kernel_mount.h
libglue_la_SOURCES += fs/fuse/fusermount.c fs/fuse/fusermount.h
libglue_la_SOURCES += fs/fuse/loop_device.c fs/fuse/loop_device.h
libglue_la_SOURCES += fs/fuse/mount_table.c fs/fuse/mount_table.h
libglue_la_SOURCES += fs/fuse/companion.c fs/fuse/companion.h
libglue_la_SOURCES += fs/fuse/sync_hook.c fs/fuse/sync_hook.h

# Serving requests
libglue_la_SOURCES += fs/fuse/invalidator.c fs/fuse/invalidator.h
libglue_la_SOURCES += fs/fuse/privilege.c fs/fuse/privilege.h
libglue_la_SOURCES += fs/fuse/libfuse.h fs/fuse/crew.c fs/fuse/crew.h
libglue_la_SOURCES += fs/fuse/connection.c fs/fuse/connection.h
libglue_la_SOURCES += fs/fuse/operations.c fs/fuse/operations.h fs/fuse/name_operations.c
libglue_la_SOURCES += fs/fuse/attribute_operations.c fs/fuse/data_operations.c
libglue_la_SOURCES += fs/fuse/ring_reader.c fs/fuse/ring_reader.h fs/fuse/syncer.c fs/fuse/syncer.h
libglue_la_SOURCES += fs/fuse/stats_file.c fs/fuse/stats_file.h
libglue_la_SOURCES += fs/fuse/control.c fs/fuse/control.h fs/fuse/control_operations.c
