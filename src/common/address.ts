// Decides which hosts and IP addresses the SSRF guard allows.

import { inRanges, ipFamily } from './ip.js';
import { bareHost, normalizeHost, withoutFinalDot } from './url.js';

// From IANA's special-purpose address registries, plus multicast.
const NON_GLOBAL_V4 = [
  '0.0.0.0/8',
  '10.0.0.0/8',
  '100.64.0.0/10',
  '127.0.0.0/8',
  '169.254.0.0/16',
  '172.16.0.0/12',
  '192.0.0.0/24',
  '192.0.2.0/24',
  '192.88.99.0/24',
  '192.168.0.0/16',
  '198.18.0.0/15',
  '198.51.100.0/24',
  '203.0.113.0/24',
  '224.0.0.0/4',
  '240.0.0.0/4',
];
// Azure serves each virtual machine its configuration at this address, which IANA lists as an ordinary public one.
const CLOUD_INTERNAL_V4 = ['168.63.129.16/32'];
// IANA marks these two as global, although they lie in 192.0.0.0/24.
const GLOBAL_EXCEPTIONS_V4 = ['192.0.0.9/32', '192.0.0.10/32'];
const NON_GLOBAL_V6 = ['2001::/23', '2001:db8::/32', '2002::/16', '3fff::/20'];
// An address must be in one of these ranges: IPv6 global unicast, IPv4-mapped or NAT64. We parse IPv4 addresses to
// their mapped form. The last two kinds are then judged by the IPv4 address inside.
const ROUTABLE = ['2000::/3', '::ffff:0:0/96', '64:ff9b::/96'];

const isNonGlobal = inRanges([...withNat64([...NON_GLOBAL_V4, ...CLOUD_INTERNAL_V4]), ...NON_GLOBAL_V6]);
const isGlobalException = inRanges(withNat64(GLOBAL_EXCEPTIONS_V4));
const isRoutable = inRanges(ROUTABLE);
const isLoopbackAddress = inRanges(['127.0.0.0/8', '::1']);

function isGlobal(address: string): boolean {
  return isRoutable(address) && (!isNonGlobal(address) || isGlobalException(address));
}

export function isLoopbackHost(hostname: string): boolean {
  return isLocalhostName(hostname) || isLoopbackAddress(bareHost(hostname));
}

/** `localhost` and every name under it mean loopback (RFC 6761 §6.3). */
export function isLocalhostName(hostname: string): boolean {
  return /(^|\.)localhost\.*$/.test(hostname);
}

/**
 * The SSRF guard's rules. An untrusted request may go to a public address, or to one that `allowPrivateNetwork` lists.
 */
export class AddressPolicy {
  readonly #everything: boolean;
  readonly #names: Set<string>;
  readonly #inRanges: (address: string) => boolean;

  constructor(allowed: boolean | readonly string[]) {
    const entries = typeof allowed === 'boolean' ? [] : allowed;
    const names = entries.flatMap((entry) => normalizeHost(entry) ?? []);
    this.#everything = allowed === true;
    this.#names = new Set(names.map(withoutFinalDot));
    this.#inRanges = inRanges(entries.map(bareHost));
  }

  /** Whether the host may be reached whatever it resolves to. */
  exempts(hostname: string): boolean {
    return this.#everything || this.#names.has(withoutFinalDot(hostname));
  }

  /** Whether the host is a name that must be resolved before it can be judged. */
  needsLookup(hostname: string): boolean {
    return !this.exempts(hostname) && ipFamily(bareHost(hostname)) === 0;
  }

  allowsAddress(address: string): boolean {
    return isGlobal(address) || this.#inRanges(address);
  }

  /** Checks a host as far as we can without DNS: it refuses private IP addresses and `localhost` names. */
  allowsHost(hostname: string): boolean {
    if (this.exempts(hostname)) return true;
    if (isLocalhostName(hostname)) return this.#inRanges('127.0.0.1') || this.#inRanges('::1');
    const host = bareHost(hostname);
    return ipFamily(host) === 0 || this.allowsAddress(host);
  }
}

function withNat64(ranges: string[]): string[] {
  return ranges.flatMap((range) => {
    const [address, bits] = range.split('/');
    return [range, `64:ff9b::${address}/${96 + Number(bits)}`];
  });
}
