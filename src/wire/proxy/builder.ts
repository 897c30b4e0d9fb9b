/** Writes a PROXY protocol header. */
import proxy from 'proxy-protocol-js';
import type { Endpoint } from '../../core/exchange.js';
import { ipToBytes, UNIX } from '../../core/matching/addresses.js';
import type { ProxyHeader } from './parser.js';
import { writeTlvs } from './tlvs.js';

type Pair = readonly [source: Endpoint, destination: Endpoint];

/** With no header to give, it says that the connection is the proxy's own, as for a health check. */
export function buildProxyHeader(version: 'v1' | 'v2', header?: ProxyHeader): Buffer {
  const { source = UNIX, destination = UNIX } = header ?? {};
  const pair: Pair | undefined =
    source.ip === UNIX.ip || destination.ip === UNIX.ip ? undefined : [source, destination];
  if (version === 'v1') return Buffer.from(pair ? v1Line(pair) : 'PROXY UNKNOWN\r\n');

  const start = new proxy.V2ProxyProtocol(
    header ? proxy.Command.PROXY : proxy.Command.LOCAL,
    pair ? proxy.TransportProtocol.STREAM : proxy.TransportProtocol.UNSPEC,
    pair ? v2Addresses(pair) : new proxy.UnspecProxyAddress(),
  ).build();
  const bytes = Buffer.concat([start, writeTlvs(header ?? {})]);
  bytes.writeUInt16BE(bytes.length - 16, 14);
  return bytes;
}

/** A header has one family, so an IPv4 address beside an IPv6 one is mapped. */
function isIpv6([source, destination]: Pair): boolean {
  return source.ip.includes(':') || destination.ip.includes(':');
}

function v1Line(pair: Pair): string {
  const ipv6 = isIpv6(pair);
  const peer = ({ ip, port }: Endpoint): proxy.Peer =>
    new proxy.Peer(ipv6 && !ip.includes(':') ? `::ffff:${ip}` : ip, port);
  const protocol = ipv6 ? proxy.INETProtocol.TCP6 : proxy.INETProtocol.TCP4;
  return new proxy.V1ProxyProtocol(protocol, peer(pair[0]), peer(pair[1])).build();
}

function v2Addresses(pair: Pair): proxy.IPv4ProxyAddress | proxy.IPv6ProxyAddress {
  const [source, destination] = pair;
  if (isIpv6(pair)) {
    const address = ({ ip }: Endpoint): proxy.IPv6Address => proxy.IPv6Address.createFrom(ipToBytes(ip));
    return new proxy.IPv6ProxyAddress(address(source), source.port, address(destination), destination.port);
  }
  const address = ({ ip }: Endpoint): proxy.IPv4Address =>
    proxy.IPv4Address.createFrom(ip.split('.').map(Number));
  return new proxy.IPv4ProxyAddress(address(source), source.port, address(destination), destination.port);
}
