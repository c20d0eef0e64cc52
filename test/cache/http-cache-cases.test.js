// The cases of http-tests/cache-tests (Mark Nottingham, BSD 3-Clause) that apply to a private cache.
import { describe, expect, test } from 'vitest';
import { setUp, until } from '../support/client.js';
import { metadataFor } from '../support/documents.js';
import { sharedCases } from '../support/shared.js';

const cases = sharedCases('http-cache-cases/cases.json');
const CONDITIONS = { 'revalidated-etag': 'if-none-match', 'revalidated-date': 'if-modified-since' };

function answer(response, step, document, now) {
  if (step.disconnect) return response.destroy();
  const headers = (step.headers ?? []).flatMap(([name, value]) => {
    const isOffset = typeof value === 'number' && /^(date|expires|last-modified)$/i.test(name);
    return [name, isOffset ? new Date(now + value * 1000).toUTCString() : String(value)];
  });
  const status = step.expect in CONDITIONS ? 304 : (step.status ?? 200);
  response.sendDate = false;
  response.writeHead(status, ['Content-Type', 'application/json', ...headers]);
  response.end(status === 304 ? undefined : JSON.stringify(document));
}

describe.skipIf(cases.length === 0)('HTTP cache cases', () => {
  test('all 82 are read', () => expect(cases).toHaveLength(82));

  test.each(cases)('$id', async ({ steps }) => {
    const { op, client, clock, events, eventsOf } = await setUp({ cache: { defaultTtlMs: 0 } });
    for (const [number, step] of steps.entries()) {
      events.length = 0;
      op.requests.length = 0;
      op.reply((_request, response) => {
        answer(response, step, metadataFor(op.issuer, { step: number }), clock.now());
      });

      const call = client.discover(op.issuer).then(({ metadata }) => metadata.step);
      if (step.expect === 'error') await expect(call).rejects.toHaveProperty('code');
      else if (step.expect === 'fetched') expect(await call).toBe(number);
      else if (step.expect) expect(await call).toBeLessThan(number);
      else expect(await call).toBeLessThanOrEqual(number);
      if (step.expect in CONDITIONS) expect(op.requests[0].headers).toHaveProperty(CONDITIONS[step.expect]);

      if (eventsOf('stale').length > 0) await until(() => eventsOf('fetch').length > 0);
      clock.advance(step.thenWaitSeconds ?? 0);
    }
  });
});
