check_LTLIBRARIES += tests/bench/wa/libwa.la
tests_bench_wa_libwa_la_SOURCES = tests/bench/wa/workload.c tests/bench/wa/workload.h
tests_bench_wa_libwa_la_SOURCES += tests/bench/wa/simulator.c tests/bench/wa/simulator.h
WA_TEST_LIBS = tests/bench/wa/libwa.la $(TEST_LIBS)
