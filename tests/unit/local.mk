CHECK_SUITES += tests/unit/test_memory_device
tests_unit_test_memory_device_LDADD = $(TEST_LIBS)
INDEX_MODEL = tests/unit/index_model.c tests/unit/index_model.h
CHECK_SUITES += tests/unit/test_index tests/unit/test_index_snapshot
tests_unit_test_index_SOURCES = tests/unit/test_index.c $(INDEX_MODEL)
tests_unit_test_index_LDADD = $(TEST_LIBS)
tests_unit_test_index_snapshot_SOURCES = tests/unit/test_index_snapshot.c $(INDEX_MODEL)
tests_unit_test_index_snapshot_LDADD = $(TEST_LIBS)
tests_unit_test_index_snapshot_LDFLAGS = -Wl,--wrap=malloc,--wrap=calloc,--wrap=aligned_alloc
CHECK_SUITES += tests/unit/test_gc_heat
tests_unit_test_gc_heat_LDADD = $(TEST_LIBS)
CHECK_SUITES += tests/unit/test_gc_model
tests_unit_test_gc_model_LDADD = $(TEST_LIBS)
CHECK_SUITES += tests/unit/test_gc_policy
tests_unit_test_gc_policy_LDADD = $(WA_TEST_LIBS)
CHECK_SUITES += tests/unit/test_size
tests_unit_test_size_LDADD = $(TEST_LIBS)
CHECK_SUITES += tests/unit/test_text
tests_unit_test_text_LDADD = $(TEST_LIBS)
CHECK_SUITES += tests/unit/test_activity
tests_unit_test_activity_LDADD = $(TEST_LIBS)
CHECK_SUITES += tests/unit/test_observing
tests_unit_test_observing_LDADD = libtools.la $(TEST_LIBS)
CHECK_SUITES += tests/unit/test_mount_options
tests_unit_test_mount_options_LDADD = libglue.la $(TEST_LIBS)
CHECK_SUITES += tests/unit/test_hash_count tests/unit/test_cf
tests_unit_test_hash_count_LDADD = $(TEST_LIBS)
tests_unit_test_hash_count_LDFLAGS = -Wl,--wrap=hash_key
tests_unit_test_cf_LDADD = libcf.la libapi.la $(TEST_LIBS)
tests_unit_test_cf_LDFLAGS = -Wl,--wrap=emberkv_get,--wrap=emberkv_batch_commit
CHECK_SUITES += tests/unit/test_emberkv
tests_unit_test_emberkv_LDADD = libapi.la $(TEST_LIBS)
CHECK_SUITES += tests/unit/test_write_amplification
tests_unit_test_write_amplification_LDADD = $(WA_TEST_LIBS)
CHECK_SUITES += tests/unit/test_placement
tests_unit_test_placement_LDADD = $(TEST_LIBS)
CHECK_SUITES += tests/unit/test_file_device
tests_unit_test_file_device_LDADD = $(TEST_LIBS)
CHECK_SUITES += tests/unit/test_kv
tests_unit_test_kv_LDADD = $(TEST_LIBS)
CHECK_SUITES += tests/unit/test_kv_costs
tests_unit_test_kv_costs_LDADD = $(TEST_LIBS)
CHECK_SUITES += tests/unit/test_kv_collisions
tests_unit_test_kv_collisions_LDADD = $(TEST_LIBS)
tests_unit_test_kv_collisions_LDFLAGS = -Wl,--wrap=hash_key
