test('record', executable('object_record_test', 'record_test.c', dependencies: [objects, unit]), suite: 'objects')
