libfs_la_SOURCES += fs/fs.c fs/fs.h fs/state.h

libfs_la_SOURCES += fs/ondisk/acl.c fs/ondisk/acl.h fs/ondisk/layout.c fs/ondisk/layout.h
libfs_la_SOURCES += fs/ondisk/sparse.c fs/ondisk/sparse.h

libfs_la_SOURCES += fs/core/blocks.c fs/core/blocks.h fs/core/dir.h fs/core/inode.c fs/core/inode.h
libfs_la_SOURCES += fs/core/inode_cache.c fs/core/inode_cache.h fs/core/orphans.c fs/core/orphans.h
libfs_la_SOURCES += fs/core/txn.c fs/core/txn.h fs/core/xattr.c fs/core/xattr.h

libfs_la_SOURCES += fs/ops/lookup.c fs/ops/names.c fs/ops/read.c fs/ops/write.c

libfs_la_SOURCES += fs/check/check.c fs/check/check.h fs/check/checker.c fs/check/checker.h
libfs_la_SOURCES += fs/check/files.c fs/check/key_walk.c fs/check/key_walk.h fs/check/scan.c
libfs_la_SOURCES += fs/check/sets.c fs/check/tree.c

libfs_la_SOURCES += fs/salvage/inventory.c fs/salvage/inventory.h
libfs_la_SOURCES += fs/salvage/salvage.c fs/salvage/salvage.h

libfs_la_SOURCES += fs/stats/activity.c fs/stats/activity.h
libfs_la_SOURCES += fs/stats/stats_json.c fs/stats/stats_json.h
