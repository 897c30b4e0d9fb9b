/** The requests of health checks, and which answers pass. */
import { HartapError } from '../../core/errors.js';
import type { Exchange, RequestHead, ResponseSink } from '../../core/exchange.js';
import { getHeader, type RawHeaders } from '../../core/headers.js';
import { decodeHealthStatus, encodeHealthRequest, HEALTH_CHECK_PATH } from '../../wire/grpc-health.js';
import { DISCARD, ownExchange, wholeBody } from '../own-exchange.js';

/** The answer of grpc.health.v1 has seven bytes. */
const MAX_GRPC_ANSWER_BYTES = 4096;

type Place = Pick<RequestHead, 'scheme' | 'authority'>;
type OnVerdict = (failure: HartapError | undefined) => void;

const refusal = (why: string): HartapError => new HartapError('NO_TARGET', why);

function getOf(place: Place, target: string): RequestHead {
  const headers = ['Host', place.authority, 'User-Agent', 'hartap-health'];
  return { ...place, method: 'GET', target, headers, follows: 'nothing', upgrade: undefined };
}

export function askHttp(place: Place, path: string, onVerdict: OnVerdict): Exchange {
  const exchange = ownExchange(getOf(place, path), DISCARD);
  exchange.onEnd(({ error, answered }) => {
    const status = answered?.status ?? 0;
    onVerdict(error ?? (status >= 400 ? refusal(`${path} answered ${status}`) : undefined));
  });
  return exchange;
}

export function askGrpc(place: Place, service: string, onVerdict: OnVerdict): Exchange {
  const request: RequestHead = { ...getOf(place, HEALTH_CHECK_PATH), method: 'POST', follows: 'body' };
  request.headers.push('Content-Type', 'application/grpc', 'TE', 'trailers');
  const chunks: Buffer[] = [];
  let trailers: RawHeaders = [];
  const sink: ResponseSink = {
    ...DISCARD,
    write(chunk) {
      if (exchange.responseBytes <= MAX_GRPC_ANSWER_BYTES) chunks.push(chunk);
      else exchange.finish(refusal('the gRPC health service sent an answer that is too large'));
      return true;
    },
    end: (given) => void (trailers = given ?? []),
  };
  const exchange = ownExchange(
    request,
    sink,
    wholeBody(Buffer.from(encodeHealthRequest(service)), undefined),
  );
  exchange.onEnd(({ error, answered }) => {
    if (error || !answered) return onVerdict(error ?? refusal('the gRPC health service did not answer'));
    // An error without a message has its status in the head.
    const code = getHeader(trailers, 'grpc-status') ?? getHeader(answered.headers, 'grpc-status');
    const status = decodeHealthStatus(Buffer.concat(chunks)) ?? 'a malformed message';
    const said =
      answered.status !== 200 ? answered.status : code !== '0' ? `grpc-status ${code ?? 'none'}` : status;
    onVerdict(said === 'SERVING' ? undefined : refusal(`the gRPC health service answered ${said}`));
  });
  return exchange;
}
