// Ranges other than loopback are tested here, on the pure classifier, so that no socket is aimed at them.
import { BlockList, isIP } from 'node:net';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { AddressPolicy } from '../../src/common/address.js';
import { inRanges, ipFamily } from '../../src/common/ip.js';
import { permittedAddresses } from '../../src/http/resolve.js';

const words = (text) => text.trim().split(/\s+/);
const standard = new AddressPolicy(false);

test.each(
  words(`
    0.0.0.0 0.255.255.255 10.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.1 127.255.255.255
    169.254.0.0 169.254.255.255 172.16.0.0 172.31.255.255 192.0.0.0 192.0.0.8 192.0.0.11 192.0.2.1 192.88.99.2
    192.168.0.0 192.168.255.255 198.18.0.0 198.19.255.255 198.51.100.1 203.0.113.1 224.0.0.1 255.255.255.255
    :: ::1 ::127.0.0.1 ::8.8.8.8 ::ffff:7f00:1 ::ffff:10.0.0.1 ::ffff:0:8.8.8.8 64:ff9b::7f00:1 64:ff9b::a9fe:1
    64:ff9b:1::808:808 100::1 2001::1 2001:2::1 2001:1ff::1 2001:db8::1 2002:808:808:: 3fff::1 5f00::1 fc00::1
    fdff::1 fe80::1 fe80::1%eth0 fec0::1 ff02::1 nonsense
    168.63.129.16 ::ffff:168.63.129.16 64:ff9b::a83f:8110
  `),
)('%s is refused', (address) => {
  expect(standard.allowsAddress(address)).toBe(false);
});

test.each(
  words(`
    1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0 169.253.255.255
    172.15.255.255 172.32.0.0 192.0.0.9 192.0.0.10 192.0.1.0 192.31.196.1 192.169.0.0 198.17.255.255 198.20.0.0
    223.255.255.255 ::ffff:8.8.8.8 64:ff9b::808:808 2001:200::1 2001:4860::1 2620:4f:8000::1 2a00::1
  `),
)('%s is global', (address) => {
  expect(standard.allowsAddress(address)).toBe(true);
});

test('allowPrivateNetwork adds its ranges and names, and no others', () => {
  const policy = new AddressPolicy(['10.1.0.0/16', 'fd00::/8', '192.168.1.5', 'SSO.corp']);
  const allowed = words('10.1.2.3 ::ffff:10.1.2.3 fd12::1 192.168.1.5');
  const refused = words('10.2.0.0 fc00::1 192.168.1.6 127.0.0.1');
  expect([...allowed, ...refused].filter((address) => policy.allowsAddress(address))).toEqual(allowed);
  const names = words('sso.corp sso.corp. a.sso.corp sso.corp.evil.example');
  expect(names.filter((name) => policy.exempts(name))).toEqual(['sso.corp', 'sso.corp.']);
});

test("a VPN's fake DNS is named, and the range that the hint gives lets the name through", async () => {
  const resolve = (policy) =>
    permittedAddresses(
      new URL('https://op.example'),
      (_name, _options, done) => done(null, '198.19.0.7'),
      policy,
    );
  const { code, hint } = await resolve(standard).catch((error) => error);
  expect([code, hint]).toEqual(['blocked_address', expect.stringContaining('fake DNS')]);
  expect(await resolve(new AddressPolicy(hint.match(/[\d.]+\/\d+/g)))).toEqual(['198.19.0.7']);
});

const SEEDED = { seed: 20_261_221, numRuns: 3000 };
const address = fc.oneof(
  fc.ipV4(),
  fc.ipV6(),
  fc
    .tuple(fc.constantFrom('::ffff:', '::FFFF:', '64:ff9b::', '::'), fc.ipV4())
    .map((parts) => parts.join('')),
);
const familyOf = (text) => `ipv${isIP(text)}`;

test("a range holds the addresses that Node's BlockList says", () => {
  const seen = { true: 0, false: 0 };
  const property = fc.property(address, fc.nat(128), address, fc.nat(9), (first, length, other, digit) => {
    const bits = isIP(first) === 4 ? length % 33 : length;
    const list = new BlockList();
    list.addSubnet(first, bits, familyOf(first));
    const neighbour = first.replace(/\d$/, digit);
    for (const probe of [other, neighbour, `::ffff:${neighbour}`].filter(isIP)) {
      const expected = list.check(probe, familyOf(probe));
      expect(inRanges([`${first}/${bits}`])(probe), `${probe} in ${first}/${bits}`).toBe(expected);
      seen[expected]++;
    }
  });
  fc.assert(property, SEEDED);
  expect(Math.min(seen.true, seen.false)).toBeGreaterThan(1000);
});

test('text is an address when Node says so', () => {
  const edit = fc.constantFrom(
    '',
    '',
    '0',
    '1',
    '.',
    ':',
    '::',
    'f',
    'g',
    ' ',
    '\n',
    '%eth0',
    ']',
    '/',
    '256',
  );
  const property = fc.property(address, fc.nat(45), fc.nat(2), edit, (text, at, removed, added) => {
    const edited = text.slice(0, at) + added + text.slice(at + removed);
    expect(ipFamily(edited), edited).toBe(isIP(edited));
  });
  fc.assert(property, SEEDED);
});
