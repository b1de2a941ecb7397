// What `attache-kit/nuxt` is in a browser.
import { frameworkUrl, type ImageProviderOptions, type ImageRequest } from '../src/client/framework-url'

export type { ImageProviderOptions }

interface ImageProvider {
  getImage(src: string, options: { modifiers?: ImageRequest }): { url: string }
}

/** A provider for Nuxt Image, whose `src` is a file's path. The modifier `preset` takes one of your presets. */
export function nuxtImageProvider(options: ImageProviderOptions = {}): () => ImageProvider {
  const provider: ImageProvider = {
    getImage: (src, { modifiers = {} }) => ({ url: frameworkUrl(src.replace(/^\//, ''), modifiers, options) }),
  }
  return () => provider
}
