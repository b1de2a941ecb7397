import Link from 'next/link'
import { attache } from '@/lib/attache'
import { reportedPhotos } from '@/lib/reports'
import { requireModerator } from '@/lib/session'
import { deletePhoto, releasePhoto } from './actions'

export default async function Review() {
  await requireModerator()
  const reported = await reportedPhotos()
  return (
    <div className="editor">
      <h1>Reported photos</h1>
      {reported.length === 0 && <p>No photo is waiting for you.</p>}
      <ul className="reports">
        {reported.map(({ photo, listing }) => (
          <li key={photo.path}>
            {/* Only a signed URL that expires shows a held photo. */}
            <img
              className="reported"
              src={attache.url(photo, '960>', { expiresIn: 600 })}
              alt={`Reported in ${listing.title}`}
            />
            <form className="actions">
              <button type="submit" formAction={releasePhoto.bind(null, photo.path)} className="button plain">
                Show it again
              </button>
              <button type="submit" formAction={deletePhoto.bind(null, listing.id, photo.path)} className="button">
                Delete it
              </button>
              <Link href={`/listings/${listing.id}`}>{listing.title}</Link>
            </form>
          </li>
        ))}
      </ul>
    </div>
  )
}
