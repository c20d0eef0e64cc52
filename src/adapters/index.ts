// `oidc-discovery-client/adapters`: each supplies a key in the form that one library takes, and checks nothing.
export { fastifyJwtSecret } from './fastify.js';
export { honoJwkKeys } from './hono.js';
export { type HttpError, toHttpError } from './http-error.js';
export { expressJwtSecret, jsonwebtokenKey, koaJwtSecret, passportJwtSecret } from './jsonwebtoken.js';
export type { KeySource } from './key-source.js';
