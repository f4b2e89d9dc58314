import js from '@eslint/js';
import tseslint from 'typescript-eslint';

const HANDED_IN = 'The core is pure: time, timers and randomness are handed to it.';

export default tseslint.config(
  { ignores: ['dist', 'coverage', '.causeway'] },
  js.configs.recommended,
  tseslint.configs.strict,
  {
    languageOptions: { globals: { process: 'readonly', console: 'readonly', URL: 'readonly' } },
    rules: { eqeqeq: 'error' },
  },
  {
    files: ['**/*.ts'],
    ignores: ['**/*.test.ts', '*.config.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  { files: ['**/*.test.ts'], rules: { '@typescript-eslint/no-non-null-assertion': 'off' } },
  { files: ['**/*.cjs'], languageOptions: { sourceType: 'commonjs' } },
  {
    files: ['replica/core/**/*.ts'],
    ignores: ['**/*.test.ts', '**/*.testkit.ts'],
    rules: {
      'no-restricted-globals': [
        'error',
        ...['Date', 'performance', 'process', 'crypto', 'fetch', 'console', 'Promise']
          .concat('setTimeout', 'setInterval', 'setImmediate', 'queueMicrotask')
          .map((name) => ({ name, message: HANDED_IN })),
      ],
      'no-restricted-properties': [
        'error',
        { object: 'Math', property: 'random', message: HANDED_IN },
      ],
    },
  },
);
