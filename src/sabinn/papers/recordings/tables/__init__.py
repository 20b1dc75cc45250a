"""Tables as oximeters, rings and straps write them."""
