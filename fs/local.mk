libfs_la_SOURCES += fs/fs.h fs/check.h
libfs_la_SOURCES += fs/activity.c fs/activity.h fs/stats_json.c fs/stats_json.h
libfs_la_SOURCES += fs/layout.c fs/layout.h fs/sparse.c fs/sparse.h fs/nodes.c fs/nodes.h fs/state.h
libfs_la_SOURCES += fs/txn.c fs/txn.h fs/inode.c fs/inode.h fs/orphans.c fs/orphans.h fs/fs.c
libfs_la_SOURCES += fs/dir.c fs/dir.h fs/names.c fs/blocks.c fs/blocks.h fs/read.c fs/write.c
libfs_la_SOURCES += fs/xattr.c fs/xattr.h fs/acl.c fs/acl.h
libfs_la_SOURCES += fs/check.c fs/checker.c fs/checker.h fs/survey.c fs/survey.h
libfs_la_SOURCES += fs/check_scan.c fs/check_files.c fs/check_tree.c fs/check_sets.c
