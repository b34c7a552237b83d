libstore_la_SOURCES += index/index.h
