// `oidc-discovery-client/adapters`: each adapter hands keys to one library, in the form that the library expects.
// The library verifies the token. No adapter does.
export { fastifyJwtSecret } from './fastify.js';
export { honoJwkKeys } from './hono.js';
export { type HttpError, toHttpError } from './http-error.js';
export { expressJwtSecret, jsonwebtokenKey, koaJwtSecret, passportJwtSecret } from './jsonwebtoken.js';
export type { KeySource } from './key-source.js';
export { type McpDiscovery, type McpDiscoveryOptions, mcpDiscovery } from './mcp.js';
export { publicKeyPem } from './public-key-pem.js';
