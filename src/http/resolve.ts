// Name resolution, and the SSRF guard's check of what a name resolves to.

import { type AddressPolicy, isLocalhostName } from '../common/address.js';
import { inRanges, ipFamily } from '../common/ip.js';
import { bareHost } from '../common/url.js';
import { type Hint, option, say } from '../errors/advice.js';
import { PRIVATE_HOST_HINT } from '../errors/url-hints.js';
import { fault } from './faults.js';
import type { Lookup } from './transport.js';

const FAKE_DNS_RANGE = '198.18.0.0/15';

function resolveHost(hostname: string, lookup: Lookup): Promise<string[]> {
  const host = bareHost(hostname);
  if (ipFamily(host)) return Promise.resolve([host]);
  return new Promise((resolve, reject) => {
    const returned: unknown = lookup(host, { all: true }, (error, answer) => {
      if (error) return reject(error);
      // A custom `lookup` may ignore `all` and give one address.
      const found = Array.isArray(answer) ? answer.map(({ address }) => address) : [answer];
      const addresses = found.filter(ipFamily);
      if (addresses.length > 0) resolve(addresses);
      else reject(Object.assign(new Error(`${host} has no address`), { code: 'ENOTFOUND' }));
    });
    // An async `lookup` throws by rejecting.
    Promise.resolve(returned).catch(reject);
  });
}

/**
 * Resolves the host of `url`, and returns the addresses to which we may connect. If the SSRF guard forbids even one of
 * them, it blocks the whole name.
 */
export async function permittedAddresses(
  url: URL,
  lookup: Lookup,
  guard: AddressPolicy | undefined,
): Promise<string[]> {
  const addresses = await resolveHost(url.hostname, lookup);
  if (!guard || guard.exempts(url.hostname)) return addresses;
  const permitted = addresses.filter((address) => guard.allowsAddress(address));
  // `localhost` is the exception. It resolves to both 127.0.0.1 and ::1, and the app need allow only one of them.
  const needed = isLocalhostName(url.hostname) ? 1 : addresses.length;
  if (permitted.length >= needed) return permitted;

  const isFake = !guard.allowsAddress('198.18.0.1') && addresses.some(inRanges([FAKE_DNS_RANGE]));
  const fakeDnsHint = [
    `A VPN or proxy client with fake DNS gives every name an address in ${FAKE_DNS_RANGE}.`,
    say`Turn that off, or allow that range with ${option('allowPrivateNetwork')}.`,
  ];
  throw blockedAddress(url, isFake ? fakeDnsHint : PRIVATE_HOST_HINT);
}

// The message leaves the address out, because it may be shown to the visitor who chose the name.
export function blockedAddress(url: URL, hint: Hint = PRIVATE_HOST_HINT): Error {
  return fault('blocked_address', url, 'was not sent: the host has a private or reserved address', { hint });
}
