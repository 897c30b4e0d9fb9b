/** gRPC's health checking protocol. Its request and its response have one field each, with the number 1. */
import { encodeFrameHead, framesOf } from './grpc.js';
import { encodeVarint, FieldReader, WireType } from './protobuf-fields.js';

export const HEALTH_CHECK_PATH = '/grpc.health.v1.Health/Check';
const HEALTH_STATUSES = ['UNKNOWN', 'SERVING', 'NOT_SERVING', 'SERVICE_UNKNOWN'] as const;

/** With its frame. */
export function encodeHealthRequest(service: string): Uint8Array {
  const name = new TextEncoder().encode(service);
  const message = service === '' ? [] : [(1 << 3) | WireType.LEN, ...encodeVarint(name.length), ...name];
  return Uint8Array.from([...encodeFrameHead(0, message.length), ...message]);
}

/** Undefined unless the body is one whole message that is not compressed. */
export function decodeHealthStatus(body: Uint8Array): (typeof HEALTH_STATUSES)[number] | undefined {
  const [frame] = framesOf(body);
  if (frame?.flags !== 0 || frame.missing > 0 || frame.end < body.length) return undefined;
  const field = new FieldReader(body, frame.start, frame.end);
  let status = 0;
  while (field.next())
    if (field.number === 1 && field.type === WireType.VARINT)
      status = body
        .subarray(field.start, field.end)
        .reduceRight((sum, byte) => sum * 0x80 + (byte & 0x7f), 0);
  return field.isBroken ? undefined : (HEALTH_STATUSES[status] ?? 'UNKNOWN');
}
