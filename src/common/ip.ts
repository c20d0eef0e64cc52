// Parses IP addresses and matches them against ranges. Node's BlockList can do that, but the web build cannot use it.
import { parseUrl } from './url.js';

const IPV4 = /^((25[0-5]|(2[0-4]|1\d|[1-9])?\d)(\.(?!$)|$)){4}$/;
const IPV4_MAPPED = 0xffffn;

/** Returns an address as a 128-bit number, or `undefined`. An IPv4 address gets its mapped form (RFC 4291 §2.5.5.2). */
function parseAddress(text: string): bigint | undefined {
  if (IPV4.test(text))
    return text.split('.').reduce((bits, part) => (bits << 8n) | BigInt(part), IPV4_MAPPED);
  const bare = /^([\da-f.]*:[\da-f:.]+)(%[\w.:-]+)?$/i.exec(text)?.[1];
  // The URL parser checks the address, and writes it in hexadecimal groups.
  const canonical = bare && parseUrl(`http://[${bare}]`)?.hostname.slice(1, -1);
  if (!canonical) return undefined;
  const [head = [], tail = []] = canonical.split('::').map((half) => half.split(':').filter(Boolean));
  const groups: string[] = [...head, ...Array(8 - head.length - tail.length).fill('0'), ...tail];
  return groups.reduce((bits, group) => (bits << 16n) | BigInt(`0x${group}`), 0n);
}

/** Returns 4 or 6, or 0 if the text is not an IP address. */
export function ipFamily(text: string): number {
  if (parseAddress(text) === undefined) return 0;
  return text.includes(':') ? 6 : 4;
}

function parseRange(text: string) {
  const [, address = '', length] = /^([^/%]+)(?:\/(\d+))?$/.exec(text) ?? [];
  const first = parseAddress(address);
  const freeBits = length === undefined ? 0 : (address.includes(':') ? 128 : 32) - Number(length);
  return first === undefined || freeBits < 0 ? undefined : { first, freeBits: BigInt(freeBits) };
}

/** True for a CIDR range or a single address. */
export function isAddressRange(text: string): boolean {
  return parseRange(text) !== undefined;
}

/**
 * Returns a function that tests whether an address is in any of the ranges. Entries that are not ranges are ignored. An
 * IPv4 range also covers the IPv4-mapped form of its addresses.
 */
export function inRanges(entries: readonly string[]): (address: string) => boolean {
  let ranges: NonNullable<ReturnType<typeof parseRange>>[] | undefined;
  return (address) => {
    ranges ??= entries.flatMap((entry) => parseRange(entry) ?? []);
    const bits = parseAddress(address);
    return bits !== undefined && ranges.some(({ first, freeBits }) => bits >> freeBits === first >> freeBits);
  };
}
