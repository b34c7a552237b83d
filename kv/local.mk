libstore_la_SOURCES += \
	kv/admin.h \
	kv/append.c kv/append.h \
	kv/background.c kv/background.h \
	kv/backup.c kv/backup.h \
	kv/cache.c kv/cache.h \
	kv/checkpoint.c kv/checkpoint.h \
	kv/checkpoint_load.c \
	kv/cleaner.c kv/cleaner.h \
	kv/cleaner_round.c kv/cleaner_round.h \
	kv/commit.c kv/commit.h \
	kv/compress.c kv/compress.h \
	kv/descriptor.c kv/descriptor.h \
	kv/device.h \
	kv/fetch.c kv/fetch.h \
	kv/file_device.c kv/file_device.h \
	kv/file_lock.c kv/file_lock.h \
	kv/format.c \
	kv/geometry.c kv/geometry.h \
	kv/host_cache.c kv/host_cache.h \
	kv/io.c kv/io.h \
	kv/journal.c kv/journal.h \
	kv/journal_reader.c kv/journal_reader.h \
	kv/kv.h \
	kv/log.c kv/log.h \
	kv/lookup.c kv/lookup.h \
	kv/marker.h \
	kv/pacing.c kv/pacing.h \
	kv/record.c kv/record.h \
	kv/recovery.c kv/recovery.h \
	kv/reindex.c kv/reindex.h \
	kv/repair.c \
	kv/replay.c kv/replay.h \
	kv/restore.c kv/restore.h \
	kv/salvage.c kv/salvage.h kv/evidence.c kv/evidence.h \
	kv/scan.c \
	kv/scanner.c kv/scanner.h \
	kv/segments.c kv/segments.h \
	kv/session.c kv/session.h \
	kv/stats.c kv/stats.h \
	kv/steady_reader.c kv/steady_reader.h \
	kv/store.c kv/store.h \
	kv/superblock.c kv/superblock.h \
	kv/survey.c kv/survey.h \
	kv/twin_stream.c kv/twin_stream.h \
	kv/verify.c \
	kv/victims.c kv/victims.h \
	kv/worker.c kv/worker.h \
	kv/write.c kv/write.h \
	kv/write_buffer.c kv/write_buffer.h
