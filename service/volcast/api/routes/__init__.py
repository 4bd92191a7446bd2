"""The routes, one module for each subject. They parse, call `services`, and answer."""
