"""The routes, one module for each subject. They parse, call `desk`, and answer."""
