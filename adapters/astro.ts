import { answerAndDrain } from '../src/http/fetch-bridge'
import type { Attache } from '../src/server/attache'
import { routerOf } from '../src/server/router-of'

export { astroImageService, type ImageProviderOptions } from './astro-image'

/** The `ALL` of a catch-all endpoint, such as `src/pages/files/[...path].js`. Hooks get Astro's context as `native`. */
export function toAstro<Context extends { request: Request } = { request: Request }>(
  attache: Attache<Context>,
): (context: Context) => Promise<Response> {
  const router = routerOf(attache)
  return (context) => answerAndDrain(router, context.request, context)
}
