include_HEADERS = lib/emberkv.h
dist_doc_DATA += lib/example.c

# The library's own code, for the emberfs program and the tests to link statically.
noinst_LTLIBRARIES += libapi.la
libapi_la_SOURCES = lib/emberkv_batch.c lib/emberkv_open.c lib/emberkv_pairs.c lib/handle.h
EXTRA_DIST += lib/emberkv.map

# Stored cuckoo filters. They use the library from outside, and are no part of it.
noinst_LTLIBRARIES += libcf.la
libcf_la_SOURCES = lib/cf.c lib/cf.h lib/cf_config.h lib/cf_store.c lib/cf_store.h

pkgconfigdir = $(libdir)/pkgconfig
pkgconfig_DATA = lib/emberkv.pc

if BUILD_SHARED
lib_LTLIBRARIES += libemberkv.la
libemberkv_la_SOURCES =
libemberkv_la_LIBADD = libapi.la libstore.la
libemberkv_la_LDFLAGS = -shared -version-info 1:0:0 -Wl,--version-script=$(srcdir)/lib/emberkv.map
EXTRA_libemberkv_la_DEPENDENCIES = lib/emberkv.map
endif

# An archive cannot hide what its members share, so it gets one member, linked beforehand. Then
# names such as kv_get cannot clash with a program's own.
ARFLAGS = cr
lib_LIBRARIES = libemberkv.a
libemberkv_a_SOURCES =
libemberkv_a_LIBADD = lib/whole.o
CLEANFILES += lib/whole.o
lib/whole.o: libapi.la libstore.la
	$(AM_V_GEN)$(CC) -r -nostdlib -o $@ -Wl,--whole-archive .libs/libapi.a \
		-Wl,--no-whole-archive .libs/libstore.a
	$(AM_V_at)$(OBJCOPY) --wildcard --keep-global-symbol='emberkv_*' $@
