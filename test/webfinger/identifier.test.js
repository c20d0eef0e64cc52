import { normalizeIdentifier } from 'oidc-discovery-client';
import { expect, test } from 'vitest';
import { failure } from '../support/client.js';

test.each([
  ['joe@example.com', 'acct:joe@example.com', 'example.com'],
  ['https://example.com/joe', 'https://example.com/joe', 'example.com'],
  ['example.com:8080', 'https://example.com:8080/', 'example.com:8080'],
  [
    'acct:juliet%40capulet.example@shopping.example.com',
    'acct:juliet%40capulet.example@shopping.example.com',
    'shopping.example.com',
  ],
  ['joe@example.com@example.org', 'acct:joe%40example.com@example.org', 'example.org'],
  ['Jane.Doe@example.com', 'acct:Jane.Doe@example.com', 'example.com'],
  ['example.com', 'https://example.com/', 'example.com'],
  ['example.com/joe', 'https://example.com/joe', 'example.com'],
  ['joe@example.com:8080', 'https://joe@example.com:8080/', 'example.com:8080'],
  ['https://example.com', 'https://example.com', 'example.com'],
  ['https://joe@example.com:8080', 'https://joe@example.com:8080', 'example.com:8080'],
  ['acct:joe@example.com', 'acct:joe@example.com', 'example.com'],
  ['http://blog.example.com/article/id/314', 'http://blog.example.com/article/id/314', 'blog.example.com'],
  ['foobar@status.example.net', 'acct:foobar@status.example.net', 'status.example.net'],
])('the specs’ example %s', (input, resource, host) => {
  expect(normalizeIdentifier(input)).toEqual({ resource, host });
});

test.each([
  ['localhost:3000', 'https://localhost:3000/', 'localhost:3000'],
  ['example.com:8080/joe?x=1', 'https://example.com:8080/joe?x=1', 'example.com:8080'],
  ['joe@example.com#x', 'https://joe@example.com/', 'example.com'],
  ['https://example.com/joe#me', 'https://example.com/joe', 'example.com'],
  ['acct:joe@example.com#me', 'acct:joe@example.com', 'example.com'],
  ['acct:joe@example.com:8080', 'acct:joe@example.com:8080', 'example.com:8080'],
  ['mailto:joe@example.com', 'mailto:joe@example.com', 'example.com'],
  ['acct:a@b@c.example', 'acct:a%40b@c.example', 'c.example'],
  ['joe%40x.example@example.org', 'acct:joe%40x.example@example.org', 'example.org'],
  ['100%@example.org', 'acct:100%25@example.org', 'example.org'],
  ['joe@[::1]', 'acct:joe@[::1]', '[::1]'],
  ['[::1]:8443', 'https://[::1]:8443/', '[::1]:8443'],
  ['https://example.com:443/joe', 'https://example.com:443/joe', 'example.com:443'],
])('what the specs leave open: %s', (input, resource, host) => {
  expect(normalizeIdentifier(input)).toEqual({ resource, host });
});

test.each([
  [' \tjoe@example.com\r\n', 'acct:joe@example.com'],
  ['\u00a0joe@example.com\u3000', 'acct:joe@example.com'],
  ['\ufeff\u202ajoe@example.com\u202c\u200b', 'acct:joe@example.com'],
  ['Joe+Tag@EXAMPLE.Com', 'acct:Joe+Tag@example.com'],
  ['ACCT:joe@example.com', 'acct:joe@example.com'],
  ['HTTPS://Example.com/Joe', 'https://example.com/Joe'],
  ['ｊｏｅ＠ｅｘａｍｐｌｅ．ｃｏｍ', 'acct:joe@example.com'],
  ['joe@example。com', 'acct:joe@example.com'],
  ['user@bücher.example', 'acct:user@xn--bcher-kva.example'],
  ['jose\u0301@example.com', 'acct:jos%C3%A9@example.com'],
  ["o'brien@example.com", "acct:o'brien@example.com"],
])('as people type and paste it: %j', (input, resource) => {
  expect(normalizeIdentifier(input).resource).toBe(resource);
});

test.each([
  '',
  '   ',
  '=example',
  '!example',
  '@joe@example.com',
  'joe@',
  'acct:example.com',
  'acct:joe@example.com/path',
  'joe:pw@example.com',
  'tel:+15550100',
  'urn:example:joe',
  'https://',
  'https//example.com',
  'joe@example.com、',
  'jo e@example.com',
  'joe%00@example.com',
  'joe@exa\nmple.com',
  'joe@example..com',
  'example.com:0',
  'example.com:65536',
  'https://good.example\\@evil.example',
  '\ud800@example.com',
  undefined,
  42,
])('refuses %j', async (input) => {
  await failure(() => normalizeIdentifier(input), 'invalid_identifier');
});

test('takes 2,048 characters and no more', async () => {
  const address = (length) => '@example.com'.padStart(length, 'a');
  expect(normalizeIdentifier(address(2048)).host).toBe('example.com');
  const { message } = await failure(() => normalizeIdentifier(address(2049)), 'invalid_identifier');
  expect(message.length).toBeLessThan(500);
});

test.each(['Joe Bloggs <joe@example.com>', '@joe@example.com', '“joe@example.com”'])(
  'suggests the address inside %s',
  async (input) => {
    const { hint } = await failure(() => normalizeIdentifier(input), 'invalid_identifier');
    expect(hint).toBe("Enter the address alone: 'joe@example.com'.");
  },
);

test.each([
  'joe:hunter2',
  'acct:joe:hunter2@example.com',
  'joe:hunter2@example.com',
  'https://joe:hunter2@example.com/',
])('does not repeat the password of %s', async (input) => {
  const { message } = await failure(() => normalizeIdentifier(input), 'invalid_identifier');
  expect(message).not.toContain('hunter2');
});
