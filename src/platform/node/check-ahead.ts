import type { AddressPolicy } from '../../common/address.js';
import { option, say } from '../../common/advice.js';
import { DiscoveryError } from '../../common/errors.js';
import { fault, rootCause, TESTING_HINT } from '../../http/faults.js';
import { permittedAddresses } from '../../http/resolve.js';
import type { HttpRequest, Lookup } from '../../http/transport.js';

/** Where someone else connects, the guard can only look ahead. */
export async function checkAhead({ url, deadline }: HttpRequest, lookup: Lookup, guard: AddressPolicy) {
  try {
    await permittedAddresses(url, lookup, guard);
  } catch (cause) {
    if (cause instanceof DiscoveryError) throw cause;
    const hint = [
      'Check the host name.',
      'The guard resolves names on this machine, even where something else connects.',
      say`Pass a ${option('lookup')} that can resolve it.`,
      say`If the proxy or transport keeps requests off your network, set ${option('allowPrivateNetwork', true)}.`,
      TESTING_HINT,
    ];
    throw fault('network_error', url, `was not sent: ${rootCause(cause).text}`, {
      cause,
      retryable: true,
      hint,
    });
  }
  deadline.throwIfEnded();
}
