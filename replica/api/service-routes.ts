/** Routes about the replica itself: probes, status, metrics and draining. */
import type { Store } from '../core/requests.ts';
import { whenOver } from './body.ts';
import type { Exchange, Route } from './exchange.ts';
import { asArray, asName, asObject, refuseUnknown } from './fields.ts';
import { LIMITS } from './limits.ts';
import { Problem } from './problem.ts';

export function serviceRoutes(store: Store, unready?: () => string | undefined): Route[] {
  const drainPath = '/v1/admin/drain';
  return [
    { method: 'GET', path: '/healthz', access: 'open', handle: (it) => it.json({ alive: true }) },
    { method: 'GET', path: '/readyz', access: 'open', handle: (it) => ready(store, it, unready) },
    { method: 'GET', path: '/metrics', access: 'open', handle: renderMetrics },
    {
      method: 'GET',
      path: '/v1/status',
      access: 'status',
      handle: (it) => it.json(store.status()),
    },
    { method: 'POST', path: drainPath, access: 'admin', handle: (it) => drain(store, it) },
    { method: 'DELETE', path: drainPath, access: 'admin', handle: (it) => undrain(store, it) },
  ];
}

function ready(store: Store, exchange: Exchange, unready?: () => string | undefined): void {
  const overruled = exchange.shared.closing ? 'the replica is stopping' : unready?.();
  if (overruled !== undefined) throw new Problem('not-ready', overruled);
  const status = store.status();
  if (!status.ready) throw new Problem('not-ready', status.reason ?? 'the replica is starting');
  exchange.json({ ready: true });
}

function renderMetrics(exchange: Exchange): void {
  const { metrics } = exchange.shared;
  metrics
    .render()
    .then((text) => exchange.send(200, metrics.contentType, text))
    .catch((error: unknown) => exchange.fail(error));
}

function drain(store: Store, exchange: Exchange): void {
  exchange.query([]);
  exchange.readJson((body) => {
    const fields = asObject(body ?? {}, 'body');
    refuseUnknown(fields, '', ['staying']);
    const staying =
      fields.staying === undefined
        ? undefined
        : asArray(fields.staying, 'staying', LIMITS.elements).map((name, index) =>
            asName(name, `staying[${index}]`),
          );
    const cancel = store.drain(staying, (drained) => exchange.json({ drained }));
    whenOver(exchange.response, () => {
      if (!exchange.response.headersSent) cancel();
    });
  });
}

function undrain(store: Store, exchange: Exchange): void {
  store.undrain();
  exchange.json({});
}
