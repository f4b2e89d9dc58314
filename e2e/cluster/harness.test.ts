/** The other cluster tests mean something only if the cluster, the image and the faults are real. */
import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import {
  cutApart,
  eventually,
  http,
  image,
  kubectl,
  ownCluster,
  restartApiServer,
  run,
  suiteNamespace,
  testNamespace,
} from './harness/kit.ts';

const PORT = 8080;

/** Answers with a word that it made up when it first saw its volume. */
const SERVER = `
  const file = '/data/word';
  if (!fs.existsSync(file)) fs.writeFileSync(file, crypto.randomUUID());
  http.createServer((_, answer) => answer.end(fs.readFileSync(file))).listen(${PORT});`;

const MANIFEST = `
apiVersion: v1
kind: Service
metadata: { name: echo }
spec: { selector: { app: echo }, ports: [{ port: ${PORT} }] }
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: echo }
spec:
  replicas: 2
  podManagementPolicy: Parallel
  selector: { matchLabels: { app: echo } }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec: { accessModes: [ReadWriteOnce], resources: { requests: { storage: 1Mi } } }
  template:
    metadata: { labels: { app: echo } }
    spec:
      terminationGracePeriodSeconds: 1
      securityContext: { runAsNonRoot: true, fsGroup: 1000 }
      containers:
        - name: server
          image: ${image}
          command: [node, -e, ${JSON.stringify(SERVER)}]
          readinessProbe: { tcpSocket: { port: ${PORT} }, periodSeconds: 1 }
          volumeMounts: [{ name: data, mountPath: /data }]
`;

const SLOW = { timeoutMs: 180_000 };
const namespace = suiteNamespace('harness');
const inPod = (...command) => namespace.kubectl(['exec', 'echo-0', '--', ...command]);
const wordOf = async (pod) => (await http(await namespace.podUrl(pod, PORT))).body;
const fetchInPod = (host) =>
  inPod('timeout', '3', 'wget', '-q', '-O', '-', `http://${host}:${PORT}`);

beforeAll(async () => {
  await namespace.apply(MANIFEST);
  await namespace.kubectl(['rollout', 'status', 'statefulset/echo', '--timeout=200s']);
});

describe('the image', () => {
  test('runs the causeway command as its entry point', async () => {
    const own = await testNamespace();
    await own.kubectl(['run', 'help', `--image=${image}`, '--restart=Never', '--', '--help']);
    await eventually(async () => {
      expect(await own.kubectl(['logs', 'help'])).toContain('Usage: causeway');
    }, SLOW);
    expect(await own.describe()).toMatch(/pod\/help[^]*Scheduled[^]*Usage: causeway/);
  });

  test('runs Node 24 as user 1000, and holds tc', async () => {
    expect(await inPod('node', '-p', 'process.version + process.getuid()')).toMatch(/^v24.*1000$/);
    expect(await inPod('tc', '-V')).toContain('iproute2');
  });

  test('holds the production dependencies, and no development one', async () => {
    const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
    const installed = (await inPod('sh', '-c', 'ls -d node_modules/* node_modules/@*/*')).split(
      '\n',
    );
    expect(installed).toContain('node_modules/fastify');
    expect(installed.filter((path) => packages[path]?.dev)).toEqual([]);
  });
});

describe('the cluster', () => {
  test('serves a Service to pods and to tests', async () => {
    const words = [await wordOf('echo-0'), await wordOf('echo-1')];
    const url = await namespace.serviceUrl('echo', PORT);
    expect(words).toContain((await http(url)).body);
    const name = `echo.${namespace.name}.svc.cluster.local`;
    expect(words).toContain(await eventually(() => fetchInPod(name)));
    expect((await http(await namespace.forward('pod/echo-1', PORT))).body).toBe(words[1]);
  });

  test.runIf(ownCluster)('has no route out', async () => {
    const routes = JSON.parse(await run('ip', ['-json', 'route']));
    expect(routes.map((route) => route.dev).sort()).toEqual(['cni0', 'node0']);
    expect(routes.filter((route) => route.gateway || route.dst === 'default')).toEqual([]);
  });

  test.runIf(ownCluster)('cuts two pods apart, and heals the cut', async () => {
    const [address, word] = [await namespace.podAddress('echo-1'), await wordOf('echo-1')];
    expect(await eventually(() => fetchInPod(address))).toBe(word);
    const heal = await cutApart(namespace, ['echo-0'], ['echo-1']);
    await expect(fetchInPod(address)).rejects.toThrow(/exit code 1(24|43)/);
    expect(await wordOf('echo-1')).toBe(word);
    await heal();
    expect(await eventually(() => fetchInPod(address))).toBe(word);
  });

  test.runIf(ownCluster)('restarts its API server, and keeps what was stored', async () => {
    const startTime = async () =>
      /^process_start_time_seconds (.*)/m.exec(await kubectl(['get', '--raw', '/metrics']))![1];
    const before = await startTime();
    await restartApiServer();
    expect(Number(await startTime())).toBeGreaterThan(Number(before));
    expect(await namespace.get('statefulset/echo')).toMatchObject({ spec: { replicas: 2 } });
  });

  test('keeps a volume when its pod goes, and removes it when its claim goes', async () => {
    const word = await wordOf('echo-1');
    expect(word).not.toBe(await wordOf('echo-0'));
    await namespace.kubectl(['delete', 'pod', 'echo-1']);
    expect(await eventually(() => wordOf('echo-1'), SLOW)).toBe(word);

    const { spec } = await namespace.get('pvc/data-echo-1');
    await namespace.kubectl(['scale', 'statefulset/echo', '--replicas=1']);
    await namespace.kubectl(['delete', 'pvc/data-echo-1']);
    await eventually(async () => {
      expect(await kubectl(['get', 'pv', '-o', 'name'])).not.toContain(spec.volumeName);
    }, SLOW);
  });
});
