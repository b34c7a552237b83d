libfs_la_SOURCES += fs/fs.h fs/check.h
