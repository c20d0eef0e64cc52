// On Cloudflare Workers, I/O ends with the incoming request that began it, unless we pass it to `waitUntil`.
// @ts-expect-error only workerd has this module, and its types would be a dependency for one function
import * as workers from 'cloudflare:workers';
import type { Platform } from './platform.js';
import { webPlatform } from './web.js';

export const workerdPlatform: Platform = { ...webPlatform, waitUntil: workers.waitUntil };
