libfs_la_SOURCES += fs/fs.h fs/check.h
libfs_la_SOURCES += fs/activity.c fs/activity.h fs/stats_json.c fs/stats_json.h
