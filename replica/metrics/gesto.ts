/** Gesto's series. They exist only in a region that has it. */
import type { Observer } from '../core/events.ts';
import type { GestoStatus, Status } from '../core/requests.ts';
import type { Instruments, Series } from './instruments.ts';

export function exposeGesto(it: Instruments, status: () => Status): Observer {
  const attaches = { fork: 0, 'catch-up': 0 };
  const payloadBytes = { sent: 0, received: 0 };
  const gauge = (name: string, help: string, read: (from: GestoStatus) => Series<number>): void => {
    const series = (): Series<number> => {
      const { gesto } = status();
      return gesto ? read(gesto) : [];
    };
    it.gauge(name, help, series, ['role']);
  };
  const counter = (name: string, help: string, label: string, counts: object): void => {
    const series = (): Series<number> =>
      Object.entries(status().gesto ? counts : {}).map(([value, count]) => [
        { [label]: value },
        count as number,
      ]);
    it.counter(name, help, series, [label]);
  };
  gauge('gesto_broker_connected', "Whether the region's stream and directory answer.", (gesto) => [
    [{ role: gesto.role }, Number(gesto.brokerConnected)],
  ]);
  gauge(
    'gesto_links',
    'Cloudlets attached to a gateway, or sending a cloudlet payloads.',
    (gesto) => [[{ role: gesto.role }, gesto.links.length]],
  );
  gauge('gesto_attached', 'Whether a gateway has admitted the cloudlet.', ({ role, gateway }) =>
    role === 'cloudlet' ? [[{ role }, Number(gateway !== undefined)]] : [],
  );
  gauge('gesto_buckets', 'Buckets that the cloudlet serves.', ({ role }) =>
    role === 'cloudlet' ? [[{ role }, status().buckets?.length ?? 0]] : [],
  );
  const attachHelp = 'Times that the cloudlet asked its gateway for what it lacks.';
  counter('gesto_attaches_total', attachHelp, 'kind', attaches);
  const payloadHelp = 'Payloads pushed directly to the holders of their buckets.';
  counter('gesto_payload_bytes_total', payloadHelp, 'direction', payloadBytes);
  return (event) => {
    if (event.type === 'attaching') attaches[event.fork ? 'fork' : 'catch-up']++;
    else if ('kind' in event && event.kind === 'payload')
      payloadBytes[event.type] += event.sizeBytes;
  };
}
