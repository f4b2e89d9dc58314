import { expect, test } from 'vitest';
import { exampleModel, exampleWorkload } from './examples.ts';
import { replay } from './replay.ts';
import { CONSISTENCIES } from './systems.ts';
import { parseWorkload } from './workload.ts';

const model = await exampleModel('courseware');
const parse = (text) => parseWorkload(Buffer.from(text), model);
const meaning = (text) => parse(text).map((it) => ({ ...it, line: 0 }));

const FILE = '1 addCourse      c1      135\n2 registerStudent s1 141\n2 enroll s1,c1 103\n';

test('reads the format of §6.1', () => {
  const parameters = [
    { name: 'student', value: 's1' },
    { name: 'course', value: 'c1' },
  ];
  expect(parse(FILE)[2]).toEqual({
    line: 3,
    replica: 1,
    invocation: { operation: 'enroll', parameters },
    delayMs: 103,
  });
  expect(parse('1 enroll "Lee, Ann",O\'Neill 5')[0].invocation.parameters).toMatchObject([
    { value: 'Lee, Ann' },
    { value: "O'Neill" },
  ]);
  const nullary = [{ name: 'start', parameters: [], needs: [] }];
  expect(parseWorkload(Buffer.from('1 start 50\n1 start() 50 ms'), nullary)).toHaveLength(2);
});

test.each(
  Object.entries({
    'Windows line ends and a mark': `\uFEFF${FILE.replaceAll('\n', '\r\n')}`,
    'UTF-16': Buffer.from(`\uFEFF${FILE}`, 'utf16le'),
    'tabs and no-break spaces': FILE.replace(/ +/g, '\t\u00A0'),
    'a header, comments and blank lines': `# run 1\nreplica_id operation_name parameters broadcast_delay\n\n${FILE.replaceAll('\n', ' # x\n \n')}`,
    'replicas called r1 and r2': FILE.replace(/^\d/gm, 'r$&'),
    "a word processor's quotes": FILE.replace('s1,c1', '“s1”,‘c1’'),
    'spaces around commas': FILE.replace(',', ' , '),
    'brackets, quotes and units': FILE.replace(' s1,c1 103', '("s1", c1) 103 ms').replace(
      '135',
      '135ms',
    ),
  }),
)('reads it with %s', (_, text) => {
  expect(meaning(text)).toEqual(meaning(FILE));
});

test.each([
  ['1 enroll s1 100', 'line 4: "s1" does not fit enroll(student, course)'],
  ['1 enroll "Ann Lee" 100', 'does not fit enroll(student, course)'],
  ['1 enroll s1,,c1 100', 'does not fit enroll(student, course)'],
  ['1 enroll s1,c1', 'line 4: must end in a delay'],
  ['1 addCourse 17', 'line 4: "" does not fit addCourse(course)'],
  ['1 enrol s1,c1 100', 'line 4: "enrol" is not one of the operations'],
  ['addCourse c1 100', 'line 4: the replica "addCourse" is not a whole number'],
])('refuses %s', (line, message) => {
  expect(() => parse(FILE + line)).toThrow(message);
});

test("the listing of §6.1 runs, although its last line needs another replica's first", () => {
  const listing = [
    '1 addCourse      c1      135',
    '1 registerStudent s2      117',
    '1 enroll         s2,c1   122',
    '2 registerStudent s1      141',
    '2 enroll         s1,c1   103',
  ];
  const { visibilityMs, violations } = replay(model, parse(listing.join('\n')), 'semantic');
  expect([visibilityMs > 100, violations]).toEqual([true, 0]);
  expect(() => replay(model, parse('1 enroll s,c 5'), 'semantic')).toThrow('line 1: enroll needs');
});

test.each(['courseware', 'synthetic'])('%s runs under all three models', async (example) => {
  const operations = await exampleModel(example);
  const instructions = exampleWorkload(example, operations, 512, [50, 100]);
  const last = instructions.filter((it) => it.invocation.operation === operations.at(-1).name);
  expect([instructions.length, last.length]).toEqual([512, example === 'courseware' ? 300 : 200]);
  const runs = CONSISTENCIES.map((it) => replay(operations, instructions, it));
  expect(runs.map((it) => it.violations)).toEqual([0, 0, 0]);
});
