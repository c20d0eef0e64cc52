import type { AddressPolicy } from '../../common/address.js';
import { inCode, option, say } from '../../errors/advice.js';
import { DiscoveryError } from '../../errors/discovery-error.js';
import {
  DNS_HINT,
  fault,
  isNotPermitted,
  NO_SUCH_NAME,
  permissionFault,
  rootCause,
} from '../../http/faults.js';
import { permittedAddresses } from '../../http/resolve.js';
import type { HttpRequest, Lookup } from '../../http/transport.js';

/**
 * Resolves and checks a host name before the request. That is all that the SSRF guard can do when a proxy or the app's
 * own transport makes the connection.
 */
export async function checkAhead({ url, deadline }: HttpRequest, lookup: Lookup, guard: AddressPolicy) {
  try {
    await permittedAddresses(url, lookup, guard);
  } catch (cause) {
    if (cause instanceof DiscoveryError) throw cause;
    const root = rootCause(cause);
    if (isNotPermitted(root)) throw permissionFault(root, url);
    const hint = [
      DNS_HINT,
      say`The SSRF guard resolves names on this machine, even where something else connects${inCode`: pass a ${option('lookup')} that can resolve it`}.`,
      say`If the proxy or transport keeps requests off your network, set ${option('allowPrivateNetwork', true)}.`,
    ];
    throw fault('network_error', url, `was not sent: ${root.text}`, {
      cause,
      retryable: true,
      hint,
      facts: { symptom: NO_SUCH_NAME.test(root.text) && 'no_such_name' },
    });
  }
  deadline.throwIfEnded();
}
