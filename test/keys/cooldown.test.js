import { describe, expect, test, vi } from 'vitest';
import { failure, setUp, until } from '../support/client.js';
import { startFleet } from '../support/fleet.js';
import { hang } from '../support/server.js';
import { A, B, count, setOf, warm } from './support.js';

describe('the cooldown', () => {
  test("takes a peer's new set from the store, with one look a second for all callers", async () => {
    const { op, clock, store, join } = await startFleet();
    op.route('/jwks', setOf([A]));
    const [keys, peer] = [join(), join()].map(({ client }) => client.keysFor(op.issuer));
    await failure(keys(B.header), 'key_not_found');
    const get = vi.spyOn(store, 'get');
    clock.advance(1);
    for (let call = 0; call < 20; call++) await failure(keys(B.header), 'key_not_found');
    expect(get).toHaveBeenCalledTimes(1);
    clock.advance(1);
    op.route('/jwks', setOf([A, B]));
    await peer(B.header);
    expect(await Promise.all([1, 2, 3].map(() => keys(B.header)))).toEqual(Array(3).fill(B.jwk));
    expect(count(op)).toBe(2);
  });

  test('does not start with a refetch that `overloaded` kept back', async () => {
    const { op, client } = await setUp({ maxPendingLookups: 1 });
    op.route('/jwks', setOf([A])).set('/busy', hang);
    const keys = client.keysFor(op.issuer, { untrusted: true });
    await keys(A.header);
    const controller = new AbortController();
    const busy = client
      .fetchFor(op.issuer, { untrusted: true })(`${op.issuer}/busy`, controller)
      .catch(() => {});
    // They fill this origin's half of the queue.
    const options = { untrusted: true, jwksUri: `${op.issuer}/queued` };
    const queued = Promise.allSettled(
      Array.from({ length: 20 }, (_, n) => client.discoverKeys(`${n}`, options)),
    );
    await until(() => count(op, '/busy') === 1);
    await failure(keys(B.header), 'overloaded');
    controller.abort();
    await Promise.all([busy, queued]);
    op.route('/jwks', setOf([A, B]));
    expect(await keys(B.header)).toEqual(B.jwk);
  });

  test("does not start with a refetch that the key set's Retry-After kept back", async () => {
    const { op, clock, keys } = await warm();
    op.route('/jwks', { status: 429, headers: { 'retry-after': '15' } });
    for (const seconds of [14, 1]) {
      await failure(keys(B.header), 'http_error');
      clock.advance(seconds);
    }
    op.route('/jwks', setOf([A, B]));
    expect(await keys(B.header)).toEqual(B.jwk);
  });

  test("is not needed for the metadata's pause, which holds no refetch back", async () => {
    const { op, client, clock, keys } = await warm('max-age=3600');
    clock.advance(600);
    op.reply({ status: 404 });
    await failure(client.discover(op.issuer), 'http_error');
    op.route('/jwks', setOf([A, B]));
    expect(await keys(B.header)).toEqual(B.jwk);
  });
});
