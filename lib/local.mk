include_HEADERS = lib/emberkv.h
dist_doc_DATA += lib/example.c

# The library's own code, for the emberfs program and the tests to link statically.
noinst_LTLIBRARIES += libapi.la
libapi_la_SOURCES = lib/emberkv.c lib/emberkv_batch.c lib/emberkv_open.c lib/handle.h
EXTRA_DIST += lib/emberkv.map

# Stored cuckoo filters. They use the library from outside, and are no part of it.
noinst_LTLIBRARIES += libcf.la
libcf_la_SOURCES = lib/cf.c lib/cf.h lib/cf_store.c lib/cf_store.h
