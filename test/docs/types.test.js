import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { expect, test } from 'vitest';
import { runNode } from '../support/run.js';
import { publicExports } from '../types/declarations.js';
import { isSignature } from './reference-pages.js';

const compile = (project) => runNode(['node_modules/typescript/bin/tsc', '--project', project]);

test('the type tests and the examples compile', async () => {
  expect(await compile('test/types')).toMatchObject({ stdout: '', status: 0 });
});

// What an example in TSDoc may use without saying where it is from, beside this package's exports.
const IN_SCOPE = `
  import fastifyJwt from '@fastify/jwt';
  import { StreamableHTTPClientTransport, type OAuthClientProvider } from '@modelcontextprotocol/client';
  import { expressjwt } from 'express-jwt';
  import { jwk } from 'hono/jwk';
  import { jwtVerify } from 'jose';
  import jwt from 'jsonwebtoken';
  import Keyv from 'keyv';
  import koaJwt from 'koa-jwt';
  import { ExtractJwt, Strategy } from 'passport-jwt';
  declare const app: { use(middleware: unknown): void; register: import('fastify').FastifyInstance['register'] };
  declare const verify: () => void;
  declare const token: string, pasted: string, error: unknown, provider: Provider, serverUrl: URL, ownProvider: OAuthClientProvider;`;

function examplesInTsdoc() {
  const exported = publicExports();
  const imports = exported.map(({ entry, name }) => `import { ${name} } from '${entry}';`);
  const examples = exported.flatMap(({ text }) =>
    [...text.matchAll(/\* @example(.*?)\*\//gs)].map(
      ([, code]) => `{${code.replace(/^ *\* ?(```.*)?/gm, '')}}`,
    ),
  );
  return [...imports, IN_SCOPE, ...examples].join('\n');
}

test('the code in the docs and in TSDoc compiles', async () => {
  const folder = 'node_modules/.cache/docs-code';
  const write = (name, content) => writeFileSync(`${folder}/${name}`, content);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });

  const pages = readdirSync('docs', { recursive: true }).filter((name) => name.endsWith('.md'));
  const blocks = ['README.md', ...pages.map((name) => `docs/${name}`)].flatMap((page) =>
    [...readFileSync(page, 'utf8').matchAll(/^```ts\r?\n(.*?)^```/gms)]
      .filter(([, code]) => !isSignature(page.replace('docs/', ''), code))
      .map(([, code]) => [page, code]),
  );
  expect(blocks.length).toBeGreaterThan(0);
  for (const [index, [page, code]] of blocks.entries())
    write(`${page.replace(/\W/g, '-')}-${index}.mts`, code);

  write('tsdoc.mts', examplesInTsdoc());

  // The docs take these as given.
  write(
    'given.d.ts',
    `declare const discovery: import('oidc-discovery-client').DiscoveryClient;
     declare const issuer: string;
     declare const app: import('express').Express, appUrl: string, options: { metadataUrl?: string };
     declare const audience: string, clientId: string, jwksUri: string;
     declare const keys: ReturnType<typeof discovery.keysFor>;
     declare const schema: import('graphql').GraphQLSchema;
     declare const verify: (token?: string) => Promise<object>;
     type KVNamespace = Record<'get' | 'put' | 'delete', (key: string, ...rest: unknown[]) => Promise<unknown>>;
     declare const metadata: Record<string, string>;
     declare const DiscoveryClient: typeof import('oidc-discovery-client').DiscoveryClient;`,
  );
  const paths = {
    'oidc-discovery-client': [resolve('dist/esm/index.d.ts')],
    'oidc-discovery-client/*': [resolve('dist/esm/*/index.d.ts')],
  };
  const compilerOptions = { paths, experimentalDecorators: true };
  const base = resolve('test/types/tsconfig.json');
  write('tsconfig.json', JSON.stringify({ extends: base, compilerOptions, include: ['.'] }));
  expect(await compile(folder)).toMatchObject({ stdout: '', status: 0 });
});
