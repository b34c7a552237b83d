CHECK_SUITES += tests/unit/test_memory_device
tests_unit_test_memory_device_LDADD = $(TEST_LIBS)
