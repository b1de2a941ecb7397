import { AttacheEmbed, AttacheImage } from 'attache-kit/react'
import type { Metadata } from 'next'
import Link from 'next/link'
import { notFound } from 'next/navigation'
import { reportPhoto } from '@/app/review/actions'
import { Avatar } from '@/components/avatar'
import { attache } from '@/lib/attache'
import { findPublishedListing } from '@/lib/database'
import { presets } from '@/lib/fields'
import { priceOf } from '@/lib/price'
import { withoutReported } from '@/lib/reports'
import { currentSeller } from '@/lib/session'
import { deleteListing } from '../actions'

interface Props {
  params: Promise<{ id: string }>
  searchParams: Promise<{ show?: string }>
}

/** Where others reach this site. A link's preview needs a whole URL. */
const SITE_URL = process.env.SITE_URL ?? 'http://127.0.0.1:3000'

export async function generateMetadata({ params }: Props): Promise<Metadata> {
  const { listing } = (await findPublishedListing((await params).id)) ?? notFound()
  const { title, description, cents } = listing
  const [cover] = (await withoutReported([listing]))[0]?.photos ?? []
  const card = cover && attache.url(cover, 'card', { text: { title, price: `$${priceOf(cents)}` }, signed: true })
  const images = card ? [{ url: SITE_URL + card, width: 1200, height: 630, alt: title }] : []
  return { title, openGraph: { title, description, images } }
}

export default async function ListingPage({ params, searchParams }: Props) {
  const { listing, seller } = (await findPublishedListing((await params).id)) ?? notFound()
  const { id, title, cents, description, video, invoice } = listing
  const photos = (await withoutReported([listing]))[0]?.photos ?? []
  const visitor = await currentSeller()
  const isOwn = seller.id === visitor?.id
  const files = video ? [...photos, video] : photos
  const large = files[Number((await searchParams).show)] ?? files[0]
  return (
    <article className="listing">
      <div>
        <div className="frame large">
          {large ? (
            // An <img> for a photo, and a <video> with its poster for a video.
            <AttacheEmbed
              key={large.path}
              file={large}
              geometry={large === video ? presets.clip : presets.large}
              url="/files"
              sizes="(max-width: 52rem) 100vw, 700px"
              priority
              alt={title}
            />
          ) : (
            'No photo yet'
          )}
        </div>
        <nav id="gallery" className="thumbs" aria-label="Photos">
          {files.map((file, at) => (
            <Link key={file.path} href={`?show=${at}`} replace scroll={false} aria-current={file === large}>
              <AttacheImage
                file={file}
                geometry={presets.thumb}
                url="/files"
                alt={file === video ? 'Video' : `Photo ${at + 1}`}
              />
              {file === video && <span className="play" />}
            </Link>
          ))}
        </nav>
      </div>
      <div className="facts">
        <h1>{title}</h1>
        <p className="price">${priceOf(cents)}</p>
        <p className="description">{description}</p>
        <p className="seller">
          <Avatar seller={seller} size={56} />
          <span>
            <small>Sold by</small>
            <b>{seller.name}</b>
          </span>
        </p>
        {photos.length < listing.photos.length && (
          <p className="warning">A reported photo is hidden until a moderator has looked at it.</p>
        )}
        {visitor && !isOwn && large && large !== video && (
          <form action={reportPhoto.bind(null, id, large.path)}>
            <button type="submit" className="button plain">
              Report this photo
            </button>
          </form>
        )}
        {isOwn && (
          <>
            <Link href={`/listings/${id}/edit`} className="button plain">
              Edit this listing
            </Link>
            {invoice && (
              <a href={`/listings/${id}/invoice`} className="button plain">
                Open your invoice
              </a>
            )}
            <details>
              <summary>Delete this listing</summary>
              <form action={deleteListing.bind(null, id)} className="actions">
                <p>Its files are deleted too. This cannot be undone.</p>
                <button type="submit" className="button">
                  Delete
                </button>
              </form>
            </details>
          </>
        )}
      </div>
    </article>
  )
}
