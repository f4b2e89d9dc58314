const TESTS = '\\.(test|testkit)\\.ts$';
const LAYERS = '^(cli|client|crds|e2e|lab|operator|replica)/';

/** `folder` may import itself and `allowed`, and nothing else of the project. */
const layer = (folder, ...allowed) => ({
  name: `imports-of-${folder.replace('/', '-')}`,
  severity: 'error',
  from: { path: `^${folder}/`, pathNot: TESTS },
  to: { path: LAYERS, pathNot: `^(${[folder, ...allowed].join('|')})/` },
});

module.exports = {
  forbidden: [
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
    layer('cli', 'lab', 'operator', 'replica', 'crds', 'client'),
    layer('lab', 'client', 'replica/core', 'crds'),
    layer('operator', 'crds', 'client'),
    layer('replica', 'crds'),
    layer('replica/core'),
    layer('client'),
    layer('crds'),
    {
      name: 'pure-core',
      severity: 'error',
      from: { path: '^replica/core/', pathNot: TESTS },
      to: { pathNot: '^(replica/core|node_modules/sorted-btree)/' },
    },
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    exclude: { path: '^dist/' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'default'] },
  },
};
