import { frameworkUrl, type ImageProviderOptions, type ImageRequest } from '../src/client/framework-url'
import { OPERATION_NAMES, type OperationOptions } from '../src/protocol/operation-options'
import type { Preset } from '../src/protocol/presets'

export type { ImageProviderOptions }

declare global {
  namespace Astro {
    interface CustomImageProps extends Omit<OperationOptions, 'background'> {
      preset?: Preset | undefined
    }
  }
}

/** It survives the spreads with which Astro derives one transform from another, and never becomes an attribute. */
const PATH = Symbol('attache path')

type Transform = ImageRequest & { src: unknown; [PATH]?: string }

/** The hooks of Astro's image service that are wrapped. Each also gets Astro's settings. */
interface Hooks {
  validateOptions?(options: Transform, ...settings: unknown[]): Transform | Promise<Transform>
  getURL(options: Transform, ...settings: unknown[]): string | Promise<string>
  getHTMLAttributes?(options: Transform, ...settings: unknown[]): object | Promise<object>
}

/** Astro's own pictures are imports, whole URLs, or start with a slash. It refuses any other text. */
const isPath = (src: unknown): src is string => typeof src === 'string' && !/^(?:[./]|[a-z][a-z\d+.-]*:)/i.test(src)

/** Wraps an image service, so that `<Image>` and `<Picture>` take a file's path as `src`. It keeps all other pictures. */
export function astroImageService<Service extends object>(
  service: Service,
  options: ImageProviderOptions = {},
): Service {
  const theirs = service as Service & Hooks
  const ours: Hooks = {
    async validateOptions(asked, ...settings) {
      const validate = (given: Transform): Transform | Promise<Transform> =>
        theirs.validateOptions?.(given, ...settings) ?? given
      if (!isPath(asked.src)) return validate(asked)
      // Astro's check wants a slash, and would choose a format by the file's name.
      const checked = {
        ...(await validate({ ...asked, src: `/${asked.src}` })),
        format: asked.format ?? options.format ?? 'auto',
      }
      // If the URL is the `src` itself, a static build leaves the picture alone, and does not try to make it.
      return { ...checked, src: frameworkUrl(asked.src, checked, options), [PATH]: asked.src }
    },
    getURL: (asked, ...settings) =>
      asked[PATH] ? frameworkUrl(asked[PATH], asked, options) : theirs.getURL(asked, ...settings),
    getHTMLAttributes(asked, ...settings) {
      const rest = { ...asked }
      if (asked[PATH]) for (const name of [PATH, 'preset', ...OPERATION_NAMES] as const) delete rest[name]
      return theirs.getHTMLAttributes?.(rest, ...settings) ?? {}
    },
  }
  return { ...service, ...ours }
}
