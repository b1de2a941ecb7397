import type { Metadata } from 'next'
import Link from 'next/link'
import type { ReactNode } from 'react'
import { Avatar } from '@/components/avatar'
import { currentSeller } from '@/lib/session'
import { startListing } from './listings/actions'
import './styles.css'

export const dynamic = 'force-dynamic'
export const metadata: Metadata = { title: 'Attic, a marketplace built with attache-kit' }

export default async function Layout({ children }: { children: ReactNode }) {
  const seller = await currentSeller()
  return (
    <html lang="en">
      <head>
        {/* A slow phone would otherwise paint half of a row, and move it when the rest is parsed. */}
        <link rel="expect" href="#end" blocking="render" />
      </head>
      <body>
        <header>
          <Link href="/" className="brand">
            <svg viewBox="0 0 32 32" aria-hidden="true">
              <path d="M4 26 16 7l12 19z" />
            </svg>
            attic
          </Link>
          {seller ? (
            <>
              {seller.isModerator && <Link href="/review">Review</Link>}
              <form action={startListing}>
                <button type="submit" className="button">
                  Sell
                </button>
              </form>
              <Link href="/shop" aria-label="Your shop">
                <Avatar seller={seller} size={44} />
              </Link>
            </>
          ) : (
            <Link href="/login" className="button">
              Log in to sell
            </Link>
          )}
        </header>
        <main>{children}</main>
        <footer id="end">An example of attache-kit. Nothing here is really for sale.</footer>
      </body>
    </html>
  )
}
