import { BlockList, isIP } from 'node:net';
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
const GLOBAL_EXCEPTIONS_V4 = ['192.0.0.9/32', '192.0.0.10/32'];
const NON_GLOBAL_V6 = ['2001::/23', '2001:db8::/32', '2002::/16', '3fff::/20'];
// Global unicast, and the two forms that are judged by the IPv4 address inside: mapped and NAT64.
const ROUTABLE_V6 = ['2000::/3', '::ffff:0:0/96', '64:ff9b::/96'];

/** A set of CIDR ranges and single addresses. */
export class AddressRanges {
  readonly #list = new BlockList();

  constructor(ranges: readonly string[]) {
    for (const range of ranges) {
      const [address = '', bits] = range.split('/');
      const family = familyOf(address);
      this.#list.addSubnet(address, Number(bits ?? (family === 'ipv4' ? 32 : 128)), family);
    }
  }

  /** An IPv4 range covers the IPv4-mapped spelling of its addresses too. */
  has(address: string): boolean {
    return isIP(address) !== 0 && this.#list.check(address, familyOf(address));
  }
}

export function isAddressRange(text: string): boolean {
  const [, address = '', bits = '0'] = /^([^/%]+)(?:\/(\d+))?$/.exec(text) ?? [];
  return isIP(address) !== 0 && Number(bits) <= (isIP(address) === 4 ? 32 : 128);
}

const nonGlobal = new AddressRanges([...withNat64(NON_GLOBAL_V4), ...NON_GLOBAL_V6]);
const globalExceptions = new AddressRanges(withNat64(GLOBAL_EXCEPTIONS_V4));
const routableV6 = new AddressRanges(ROUTABLE_V6);

function isGlobal(address: string): boolean {
  if (isIP(address) !== 4 && !routableV6.has(address)) return false;
  return !nonGlobal.has(address) || globalExceptions.has(address);
}

/** `localhost` and every name under it mean loopback (RFC 6761 §6.3). */
export function isLocalhostName(hostname: string): boolean {
  return /(^|\.)localhost\.*$/.test(hostname);
}

/** Where guarded requests may go: global addresses, and what `allowPrivateNetwork` adds. */
export class AddressPolicy {
  readonly #everything: boolean;
  readonly #names: Set<string>;
  readonly #ranges: AddressRanges;

  constructor(allowed: boolean | readonly string[]) {
    const entries = typeof allowed === 'boolean' ? [] : allowed;
    const names = entries.flatMap((entry) => normalizeHost(entry) ?? []);
    this.#everything = allowed === true;
    this.#names = new Set(names.map(withoutFinalDot));
    this.#ranges = new AddressRanges(entries.map(bareHost).filter(isAddressRange));
  }

  /** Whether the host may be reached whatever it resolves to. */
  exempts(hostname: string): boolean {
    return this.#everything || this.#names.has(withoutFinalDot(hostname));
  }

  allowsAddress(address: string): boolean {
    return isGlobal(address) || this.#ranges.has(address);
  }

  /** What can be told without DNS: refuses private literals and `localhost` names. */
  allowsHost(hostname: string): boolean {
    if (this.exempts(hostname)) return true;
    if (isLocalhostName(hostname)) return this.#ranges.has('127.0.0.1') || this.#ranges.has('::1');
    const host = bareHost(hostname);
    return isIP(host) === 0 || this.allowsAddress(host);
  }
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return address.includes(':') ? 'ipv6' : 'ipv4';
}

function withNat64(ranges: string[]): string[] {
  return ranges.flatMap((range) => {
    const [address, bits] = range.split('/');
    return [range, `64:ff9b::${address}/${96 + Number(bits)}`];
  });
}
