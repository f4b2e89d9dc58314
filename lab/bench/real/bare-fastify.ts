/** A program: the least that Fastify can do with the same requests. It stores nothing. */
import Fastify from 'fastify';
import { HUNDRED_BYTES } from './load.ts';

const path = '/v1/buckets/:bucket/registers/:key';
const app = Fastify();
app.get(path, (_request, reply) => void reply.send({ value: HUNDRED_BYTES }));
app.put(path, (_request, reply) => void reply.send({ token: 'none' }));
await app.listen({ host: '127.0.0.1', port: Number(process.argv[2]) });
