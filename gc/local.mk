libstore_la_SOURCES += gc/policy.h
