libstore_la_SOURCES += kv/kv.h kv/device.h kv/admin.h kv/stats.h
libstore_la_SOURCES += kv/salvage.h
