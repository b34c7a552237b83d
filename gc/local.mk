libstore_la_SOURCES += gc/heat.c gc/heat.h gc/model.c gc/model.h gc/policy.c gc/policy.h
