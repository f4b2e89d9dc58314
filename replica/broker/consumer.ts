/**
 * An ordered consumer: ephemeral, unacknowledged, with heartbeats and flow control.
 *
 * The library's own resumes after the last sequence that it saw. In a stream that was made again
 * that sequence means nothing, and after an outage the backlog is of no use, since the cloudlet has
 * caught up from its gateway. So this one only notices that it has died, and is then replaced.
 */
import { AckPolicy, createInbox, nanos } from 'nats';
import type { DeliverPolicy, JetStreamManager, Msg, NatsConnection, Subscription } from 'nats';

export interface Interest {
  readonly stream: string;
  readonly subjects: readonly string[];
  readonly from: DeliverPolicy;
  readonly deliver: (message: Msg) => void;
}

const HEARTBEAT_MS = 1000;
const SILENCE_MS = 3.5 * HEARTBEAT_MS;
const CONTROL_STATUS = 100;

export class OrderedConsumer {
  readonly #subscription: Subscription;
  #heardAtMs = performance.now();

  constructor(
    connection: NatsConnection,
    manager: JetStreamManager,
    { stream, subjects, from, deliver }: Interest,
    failed: (error: unknown) => void,
  ) {
    const inbox = createInbox();
    this.#subscription = connection.subscribe(inbox, {
      callback: (error, message) => {
        if (error) return this.stop();
        this.#heardAtMs = performance.now();
        const status = message.headers?.code ?? 0;
        if (status === 0) return deliver(message);
        if (status !== CONTROL_STATUS) return this.stop();
        const stalled = message.reply || message.headers?.get('Nats-Consumer-Stalled');
        if (stalled && !connection.isClosed()) connection.publish(stalled);
      },
    });
    manager.consumers
      .add(stream, {
        deliver_subject: inbox,
        filter_subjects: [...subjects],
        deliver_policy: from,
        ack_policy: AckPolicy.None,
        flow_control: true,
        idle_heartbeat: nanos(HEARTBEAT_MS),
        inactive_threshold: nanos(5 * HEARTBEAT_MS),
        mem_storage: true,
        num_replicas: 1,
      })
      .catch((error: unknown) => {
        if (!this.#subscription.isClosed()) failed(error);
        this.stop();
      });
  }

  get alive(): boolean {
    return !this.#subscription.isClosed() && performance.now() - this.#heardAtMs < SILENCE_MS;
  }

  /** The server removes a consumer that nobody listens to. */
  stop(): void {
    this.#subscription.unsubscribe();
  }
}
